"""A web server whose requests take seconds. It is run as a node, with a port and a version.

It knows nothing of senlin-lite or of signals. While the file ``stop`` exists it tells its load
balancer that it is not ready, and then makes ``stopped`` once its last request is done.
"""

import os
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

PORT, VERSION = int(sys.argv[1]), sys.argv[2]
REQUEST_SECONDS = 2
BREAKS_AT = time.monotonic() + 3 if VERSION == "bad" else float("inf")
REFUSALS = 3  # after which the load balancer has surely noticed
busy, refusals = set(), []


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        works = time.monotonic() < BREAKS_AT
        if self.path == "/health":
            self.answer(works)
        elif self.path == "/ready":
            stops = Path("stop").exists()
            refusals[:] = [*refusals, self] if stops else []
            if len(refusals) > REFUSALS and not busy:
                Path("stopped").touch()
            self.answer(works and not stops)
        else:
            busy.add(threading.current_thread())
            time.sleep(REQUEST_SECONDS)
            self.answer(True)
            busy.remove(threading.current_thread())

    def answer(self, well):
        self.send_response(200 if well else 503)
        self.send_header("Content-Length", str(len(VERSION)))
        self.end_headers()
        self.wfile.write(VERSION.encode())

    def log_message(self, *_):
        pass


ThreadingHTTPServer((f"127.0.9.{os.environ['SENLIN_NODE_INDEX']}", PORT), Handler).serve_forever()
