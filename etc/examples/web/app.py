"""A web application, with a health page and figures for Prometheus.

Its profile's parameter ``version`` is in every reply. The parameter ``fault`` makes a bad version:
with "broken" it always answers 500, with "crash" it dies after 8 seconds, and with "flaky" it
fails every fifth request, but not its health page.
"""

import itertools
import os
import signal
import threading
import time
from pathlib import Path

VERSION = os.environ.get("SENLIN_PARAMETER_VERSION", "1")
FAULT = os.environ.get("SENLIN_PARAMETER_FAULT")
OK, ERROR = "200 OK", "500 Internal Server Error"

numbers, counts, counting = itertools.count(1), {OK: 0, ERROR: 0}, threading.Lock()


def application(environ, start_response):
    path, status, text = environ["PATH_INFO"], OK, f"version {VERSION}\n"
    if path == "/metrics":
        text = "".join(f'web_requests_total{{code="{k[:3]}"}} {n}\n' for k, n in counts.items())
    elif path != "/health":
        status = work()
    start_response(ERROR if FAULT == "broken" else status, [("Content-Type", "text/plain")])
    return [text.encode()]


def work():
    Path("busy").touch()  # for the drain command
    time.sleep(0.2)
    with counting:
        status = ERROR if FAULT == "flaky" and next(numbers) % 5 == 0 else OK
        counts[status] += 1
    return status


if FAULT == "crash":  # with gunicorn's master, which would else start another worker
    crash = threading.Timer(8, os.killpg, (0, signal.SIGKILL))
    crash.daemon = True
    crash.start()
