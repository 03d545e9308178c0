"""Reading datasets from files as people save them. `importer` is the way in."""
