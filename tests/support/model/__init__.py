"""The model test's parts: a world of its own, random histories in it, and the promises to keep."""
