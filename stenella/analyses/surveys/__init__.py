"""A limit from surveys alone, for a stock whose kills are not known."""
