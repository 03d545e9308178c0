"""The `stenella` command, and the client in `stenella_cli.client`."""
