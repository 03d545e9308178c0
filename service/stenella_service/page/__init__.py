"""The web page. It has no script, and calls the API's own routes as functions."""
