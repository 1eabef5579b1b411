"""A certificate for 127.0.0.1, and an nginx that puts it in front of a service."""

import contextlib
import subprocess

from tests.support.nginx import nginx

SITE = """
server {{
    listen 127.0.0.1:{port} ssl;
    ssl_certificate {tls}/cert.pem;
    ssl_certificate_key {tls}/key.pem;
    location / {{ proxy_pass {upstream}; }}
    {more}
}}
"""


def self_signed(directory):
    """Writes ``cert.pem`` and ``key.pem`` into the directory, and gives it."""
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    )
    subprocess.run(command.split(), cwd=directory, check=True, capture_output=True)
    return directory


@contextlib.contextmanager
def behind_tls(directory, tls, port, upstream, more=""):
    with nginx(directory, port, SITE.format(port=port, tls=tls, upstream=upstream, more=more)):
        yield f"https://127.0.0.1:{port}"
