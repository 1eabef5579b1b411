"""Alembic migrations, numbered from 0001. A released migration is never edited."""
