"""The API for a WSGI server: ``senlin_lite.wsgi:application``.

``SENLIN_LITE_CONFIG`` names the configuration files or directories, separated by colons. The server
provides the threads, so ``[DEFAULT] concurrency`` does not apply.
"""

import os
from wsgiref.types import WSGIApplication

from senlin_lite.cmd import concurrency


def _build() -> WSGIApplication:
    concurrency.keep_eventlet_out()
    from senlin_lite import conf as configuration
    from senlin_lite.api import app
    from senlin_lite.cmd import logs, startup
    from senlin_lite.rpc.bus import Bus

    files = [path for path in os.environ.get("SENLIN_LITE_CONFIG", "").split(":") if path]
    conf = configuration.load(concurrency.or_default(files))
    built, pulse = app.build(startup.open_catalog(conf, "api"), Bus(conf))
    logs.tell_remarks(conf)
    pulse.start()
    return built


application = _build()
