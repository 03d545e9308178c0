"""Multi-site capture-recapture with a search for change-points, after King & Brooks (2004)."""
