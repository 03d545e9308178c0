"""The registry, and a folder for each analysis. None imports another."""
