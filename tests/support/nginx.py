"""A real nginx on loopback."""

import contextlib

from tests.support.daemon import daemon

# As in Debian's nginx.conf, both logs are on for whatever does not say otherwise.
MAIN = """\
daemon off;
master_process off;
pid nginx.pid;
error_log logs/error.log info;
events {}
http {
    access_log logs/access.log;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    include site.conf;
}
"""


@contextlib.contextmanager
def nginx(directory, port, site):
    """Runs it with ``site`` in its http block. Its logs are in the directory's ``logs``."""
    (directory / "logs").mkdir(parents=True)
    (directory / "site.conf").write_text(site)
    (directory / "nginx.conf").write_text(MAIN)
    command = ["nginx", "-p", directory, "-c", "nginx.conf", "-e", "logs/error.log"]
    with daemon(command, port, directory / "logs/output.log"):
        yield
