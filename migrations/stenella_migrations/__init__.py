"""Alembic migrations of the database. `stenella migrate` applies them."""
