"""The same models in other people's samplers."""
