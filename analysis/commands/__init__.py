"""The commands. Each `main` takes the arguments, and gives the text to print."""
