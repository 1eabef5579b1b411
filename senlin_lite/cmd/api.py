"""``senlin-lite api``: the API alone, which reaches engines over the message bus."""

import argparse

from senlin_lite import conf as configuration
from senlin_lite.api import app
from senlin_lite.api.server import http
from senlin_lite.cmd import concurrency, startup
from senlin_lite.rpc.bus import Bus


def add_arguments(parser: argparse.ArgumentParser) -> None:
    concurrency.add_config_argument(parser)


def run(args: argparse.Namespace) -> None:
    conf = configuration.load(concurrency.or_default(args.config_file))
    server = http.Server(conf)
    catalog = startup.open_catalog(conf, "api")
    application, pulse = app.build(catalog, Bus(conf))
    startup.offer_metrics(catalog, conf.metrics.api_port)
    stopping = startup.started(conf)
    pulse.start(stopping)
    print(f"senlin-lite is serving at {server.url}", flush=True)
    server.run(application, stopping)
