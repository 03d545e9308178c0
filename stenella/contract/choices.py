"""Choices that the command offers before it has loaded anything else."""

from typing import Literal

Language = Literal["en", "es"]
Pooling = Literal["latest", "mean", "inverse_variance", "discounted", "trend"]
