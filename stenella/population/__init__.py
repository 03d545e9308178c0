"""Population dynamics, N_min and the limit rules."""
