"""How often an analysis is right, over many simulated datasets."""
