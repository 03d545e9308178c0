"""Samplers, optimisers and summaries. They know no dolphins."""
