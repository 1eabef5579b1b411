"""``senlin-lite engine``: an engine alone, which takes requests from the message bus."""

import argparse
import threading
import time

from senlin_lite import conf as configuration
from senlin_lite.cmd import concurrency, startup
from senlin_lite.engine.service import STOP_SECONDS, Engine
from senlin_lite.rpc import bus


def add_arguments(parser: argparse.ArgumentParser) -> None:
    concurrency.add_config_argument(parser)


def run(args: argparse.Namespace) -> None:
    conf = configuration.load(concurrency.or_default(args.config_file), api=False)
    catalog = startup.open_catalog(conf, "engine")
    engine = Engine(catalog)
    startup.offer_metrics(catalog, conf.metrics.engine_port)
    server = bus.server(conf, engine)

    def listen() -> None:
        server.start()
        print("senlin-lite engine is ready", flush=True)

    def hang_up() -> None:
        server.stop()
        server.wait()

    stopping = startup.started(conf)
    # Starting and stopping the RPC server both block while the broker is down. They run in threads,
    # because the engine must keep its deadlines even then.
    engine.start()
    threading.Thread(target=listen, daemon=True).start()
    while not stopping():  # under eventlet, a signal handler could not wake a waiting thread
        time.sleep(0.2)
    closing = threading.Thread(target=hang_up, daemon=True)
    closing.start()
    closing.join(STOP_SECONDS)
    engine.stop()
