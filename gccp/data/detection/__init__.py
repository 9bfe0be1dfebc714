"""Works out the `Layout` of each file. This is the only code that guesses."""
