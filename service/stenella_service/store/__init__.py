"""The database, which is the only record of datasets, jobs and results."""
