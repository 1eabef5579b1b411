"""Reads the files that people write. It imports little, so it may run before eventlet patches."""
