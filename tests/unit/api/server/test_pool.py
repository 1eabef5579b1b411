"""The order in which the HTTP server's threads take the requests of competing projects."""

import asyncio
import threading

from senlin_lite.api import deferred
from senlin_lite.api.server.pool import Pool


def serve(size, tokens, app):
    """Introduces each project by one request, and then submits all of these at once."""

    def identified(environ, start_response):
        environ[deferred.PROJECT] = environ["HTTP_X_AUTH_TOKEN"]
        start_response("200 OK", [])
        if environ["PATH_INFO"] == "/work":
            app(environ["HTTP_X_AUTH_TOKEN"])
        return []

    async def run():
        pool = Pool(loop := asyncio.get_running_loop(), identified, size)
        for path, some in ("/hello", dict.fromkeys(tokens)), ("/work", tokens):
            ends = [loop.create_future() for _ in some]
            for token, end in zip(some, ends, strict=True):
                request = {"REQUEST_METHOD": "GET", "PATH_INFO": path, "QUERY_STRING": ""}
                pool.submit(request | {"HTTP_X_AUTH_TOKEN": token}, end.set_result)
            assert all(await asyncio.gather(*ends))

    asyncio.run(run())


def test_a_flood_does_not_come_before_another_projects_request():
    order = []

    serve(1, ["flood"] * 50 + ["other"], order.append)

    assert (len(order), order.index("other")) == (51, 1)


def test_requests_that_wait_still_get_more_threads_while_projects_compete():
    together = threading.Barrier(4, timeout=30)

    serve(8, ["other", *["slow"] * 4], lambda token: token == "slow" and together.wait())

    assert not together.broken
