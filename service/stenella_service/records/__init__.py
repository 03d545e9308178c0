"""The records that cross the wire. A client imports them, so they load neither SQLAlchemy nor SciPy."""
