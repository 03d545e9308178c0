"""The yearly run: a limit for every stock, and why each has moved."""
