"""The default program of ``local.process``: an HTTP server on its ``PORT`` that says who it is.

It runs as a script, on the standard library alone.
"""

import json
import os
from http.server import BaseHTTPRequestHandler
from socketserver import TCPServer


class Identify(BaseHTTPRequestHandler):
    """Answers any GET with the node's id, its cluster's id and its index, as JSON."""

    timeout = 5

    def do_GET(self) -> None:
        names = ("node_id", "cluster_id", "node_index")
        body = json.dumps({name: os.environ.get(f"SENLIN_{name.upper()}") for name in names})
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())


if __name__ == "__main__":
    TCPServer.allow_reuse_address = True  # a restart keeps the port
    TCPServer(("127.0.0.1", int(os.environ.get("PORT", 0))), Identify).serve_forever()
