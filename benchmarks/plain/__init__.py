"""Plain twins: each method written simply, for the tuned code to equal and to be timed against."""
