"""The HTTP server of the commands ``serve`` and ``api``.

One thread runs asyncio's event loop, which owns all sockets. A request gets a thread of the pool
only once it has arrived in full, and gives it back before the client has read the reply. A request
that has to wait gives it back too: see ``api.deferred``.
"""
