"""Samplers and optimisers, one algorithm a file. They see densities, and know no analysis."""
