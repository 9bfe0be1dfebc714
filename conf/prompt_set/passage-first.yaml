# @package _global_
# RG-S in RG-YN's layout. With Flan-T5-large it comes nearer to the paper's row than the default.
prompts:
  rg-s:
    template: "Passage: {doc} Query: {query} Is the passage relevant to the query? From a scale of 0 to 4, judge the relevance."
