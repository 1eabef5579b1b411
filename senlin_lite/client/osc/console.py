"""The command that serves a live page of a cluster."""

import argparse
import contextlib
import signal

from osc_lib.command import command

from senlin_lite.client import ClientError
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc import make_client

HIGHEST_PORT = 65535
ARGUMENTS = (
    the.positional("cluster", "The cluster, by name or ID (default: a list of all)", nargs="?"),
    the.number("--port", "The port on 127.0.0.1 (default: any free one)"),
    the.flag("--no-browser", "Only print the page's address"),
)


class Console(command.Command):
    """Watch and steer a cluster on a live page in your browser, until Ctrl-C."""

    def get_parser(self, prog_name: str) -> argparse.ArgumentParser:
        parser: argparse.ArgumentParser = super().get_parser(prog_name)
        for argument in ARGUMENTS:
            argument(parser)
        return parser

    def take_action(self, args: argparse.Namespace) -> None:
        # Every ``openstack`` call imports this module, and only this command needs these.
        from senlin_lite.client.console import browser, readings
        from senlin_lite.client.console.server import Server

        if not 0 <= (args.port or 0) <= HIGHEST_PORT:
            raise ClientError(f"--port takes 0 to {HIGHEST_PORT}.")
        client = make_client(self.app.client_manager)
        cluster_id = readings.check_service(client, args.cluster)
        with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
            server = stack.enter_context(Server(client, args.port or 0))
            for ending in signal.SIGTERM, signal.SIGHUP:  # so that these clean up as Ctrl-C does
                if signal.getsignal(ending) == signal.SIG_DFL:
                    signal.signal(ending, signal.default_int_handler)
            address = server.address_of(cluster_id)
            if not args.no_browser and browser.is_available():
                stack.enter_context(browser.opened(address))
            advice = "Whoever has this address can act as you. Ctrl-C stops the console."
            print(advice, file=self.app.stderr, flush=True)
            print(address, file=self.app.stdout, flush=True)
            server.serve_forever()
