"""The one dataset type. Each family of tables has a file here; an analysis uses those it needs."""
