"""What a user can do, as plain functions that raise named errors. The routes, the page and the command call them."""
