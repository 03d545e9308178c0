"""The web page. It has no script, and calls the same operations as the API's routes."""
