"""Housekeeping that every engine does from time to time."""
