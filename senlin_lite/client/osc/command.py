"""Makes a command out of a function and its arguments."""

import argparse
import logging
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from osc_lib.command import command

from senlin_lite.client import ActionFailed, ClientError, Json
from senlin_lite.client.api import Client, left_behind
from senlin_lite.client.osc import make_client
from senlin_lite.client.osc.arguments import Argument
from senlin_lite.client.osc.output import Table, cell

LOG = logging.getLogger(__name__)

Output = Json | Table | None
Function = Callable[["Call", argparse.Namespace], Output]


class Call:
    """One run of a command: the API client, and helpers for its arguments, waits and output."""

    def __init__(self, app: Any, args: argparse.Namespace) -> None:
        self._app, self._args = app, args
        self.client: Client = make_client(app.client_manager)
        # In any other format, what is printed is for a program to read.
        self._for_people = args.formatter == "table"
        self.status = 0  # with which the command exits, once it has printed its output

    def given(self, *names: str) -> Json:
        """Gives the named arguments as a dict, leaving out those whose value is None."""
        return {k: v for k, v in vars(self._args).items() if k in names and v is not None}

    def accepted(self, action: str, then: Callable[[], Json] | None = None) -> Json | None:
        """Reports that an action was accepted, and gives the command's output.

        With --wait it waits for the action, and the output is what ``then`` gives, if there is one.
        """
        self.announce(action)
        if self.wait(action) and then:
            return then()
        return self.reported(action)

    def announce(self, action: str) -> None:
        """Tells a person which action carries the request out."""
        self._say(f"Request accepted by action: {action}")

    def pass_on_warnings(self, action: str | None) -> None:
        """Shows the warnings with which the service accepted an action, on standard error."""
        self.warn(self.client.warnings(action) if action else ())

    def warn(self, warnings: Sequence[str]) -> None:
        for each in warnings:
            LOG.warning("Warning: %s", each)

    def reported(self, action: str) -> Json | None:
        """Gives the action's id as output for a program, or nothing in the table format."""
        return None if self._for_people else {"action": action}

    def each(self, names: Sequence[str], start: Callable[[str], str | None]) -> Table | None:
        """Calls ``start`` for each name and, with --wait, waits for the actions that it started.

        A failure does not hold up the other names. At the end the last failure is raised, and any
        earlier ones are logged.
        """
        actions: dict[str, str | None] = {}
        failures: list[ClientError] = []
        for name in dict.fromkeys(names):
            try:
                actions[name] = action = start(name)
                self._say(f"{name}: accepted by action {action}" if action else f"{name}: deleted")
            except ClientError as failure:
                failures.append(failure)
        for name, action in actions.items():
            try:
                if (ended := self.wait(action)) and (left := ended["outputs"].get("abandoned")):
                    LOG.warning("%s: left in the cloud: %s", name, ", ".join(left))
            except ClientError as failure:
                failures.append(failure)
        for earlier in failures[:-1]:
            LOG.error("%s", earlier)
        if failures:
            raise failures[-1]
        rows = [{"name": name, "action": action} for name, action in actions.items()]
        return None if self._for_people else Table(["name", "action"], rows)

    def wait(self, action: str | None, until: Callable[[Json], bool] | None = None) -> Json | None:
        """Waits for an action and gives it as it ended. Without --wait, gives None at once.

        However it ends, the volumes that it has left behind are named on standard error. It raises
        ``ClientError`` if the action has succeeded without some of its nodes.
        """
        if not (action and getattr(self._args, "wait", False)):
            return None
        try:
            return _tell_of_volumes(self.follow(action, until))
        except ActionFailed as end:
            _tell_of_volumes(end.action)
            raise

    def confirm(self, question: str, facts: Callable[[], Iterable[str]] = tuple) -> None:
        """Asks before a deletion, and raises ``ClientError`` unless the answer is yes.

        ``facts`` gives lines to show first. It does not ask with --force, or if the input is not a
        terminal.
        """
        if self._args.force or not sys.stdin.isatty():
            return
        print(*facts(), f"{question} [y/N] ", sep="\n", end="", file=self._app.stderr, flush=True)
        if not sys.stdin.readline().strip().lower().startswith("y"):
            raise ClientError("Nothing was deleted.")

    def follow(self, action: str, until: Callable[[Json], bool] | None) -> Json:
        """Waits as the client does, with progress on a terminal."""
        if self._app.stderr.isatty():
            from senlin_lite.client.osc.progress import Progress

            with Progress(self.client, self._app.stderr) as progress:
                return self.client.wait(action, progress.show, until)
        return self.client.wait(action, until=until)

    def _say(self, line: str) -> None:
        if self._for_people:
            print(line, file=self._app.stdout, flush=True)


def _tell_of_volumes(action: Json) -> Json:
    for line in left_behind(action["outputs"]):
        LOG.warning("%s", line)
    return action


def shows(
    *arguments: Argument, help: str = "", default_format: str = "table"
) -> Callable[[Function], type]:
    """Gives a decorator that makes a command of a function that returns one object, or nothing.

    The command's ``help`` is by default the function's docstring.
    """
    return lambda function: _command(command.ShowOne, function, arguments, help, default_format)


def lists(*arguments: Argument, help: str = "") -> Callable[[Function], type]:
    """Gives a decorator that makes a command of a function that returns a ``Table``, or nothing."""
    return lambda function: _command(command.Lister, function, arguments, help, "table")


def _command(
    base: Any, function: Function, arguments: Sequence[Argument], help: str, default: str
) -> type:
    class Command(base):  # type: ignore[misc]
        __doc__ = help or function.__doc__
        formatter_default = default

        def get_parser(self, prog_name: str) -> argparse.ArgumentParser:
            parser: argparse.ArgumentParser = super().get_parser(prog_name)
            for argument in arguments:
                argument(parser)
            return parser

        def run(self, args: argparse.Namespace) -> int:
            return int(super().run(args) or self._call.status)

        def take_action(self, args: argparse.Namespace) -> tuple[Sequence[str], Sequence[Any]]:
            self._call = Call(self.app, args)
            output = function(self._call, args) or {}
            in_list = isinstance(output, Table)
            columns, rows = output if isinstance(output, Table) else (sorted(output), [output])
            cells = [
                [cell(row, name, args.formatter, in_list=in_list) for name in columns]
                for row in rows
            ]
            return columns, cells if in_list else cells[0]

        def produce_output(self, args: argparse.Namespace, columns: Any, data: Any) -> int:
            return int(super().produce_output(args, columns, data)) if columns else 0

    return Command
