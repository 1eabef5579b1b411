"""The HTTP server of the commands ``serve`` and ``api``.

It subclasses and drives parts of waitress that are not documented, so its version is capped like
those in ``senlin_lite.internals``.
"""
