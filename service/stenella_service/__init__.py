"""The HTTP API and the store. Internal: the routes and the SQL tables are the interface."""
