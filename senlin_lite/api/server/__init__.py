"""The HTTP server of the commands ``serve`` and ``api``.

It subclasses and drives undocumented parts of waitress. So waitress's version is capped, like those
of the libraries that ``senlin_lite.internals`` reaches into.
"""
