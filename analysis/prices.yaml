# Dollars for 1,000 tokens: the GPT-4o prices that the paper uses.
prompt: 0.0025
generated: 0.01
