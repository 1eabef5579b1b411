"""Checks a whole cluster file, and compares its specs with stored ones."""
