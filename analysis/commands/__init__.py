"""What each of the analysis' commands does. Each takes its options, and gives the text to print."""
