"""The job runner, and the two ways of hosting it. Internal."""
