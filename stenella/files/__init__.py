"""Reading datasets from files as people save them. `stenella.reading` is the way in."""
