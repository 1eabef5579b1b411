"""The HTTP server of the commands ``serve`` and ``api``."""
