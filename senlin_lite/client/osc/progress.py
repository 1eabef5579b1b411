"""What --wait shows on a terminal: an action, and its children node by node."""

import contextlib
import time
from collections import Counter
from typing import Self, TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from senlin_lite.client import ApiError, Client, Hook, Json
from senlin_lite.client.api import FINAL
from senlin_lite.client.osc.output import SHORT_ID, node_names

ON_HOOK = "WAITING_LIFECYCLE_COMPLETION"
RECREATE = "NODE_RECREATE"
STATES = {
    "SUCCEEDED": ("done", "green"),
    "FAILED": ("failed", "red"),
    "CANCELLED": ("cancelled", "magenta"),
    "WAITING": ("waiting", "cyan"),
    ON_HOOK: ("on its hook", "yellow"),
}
WORKING = ("working", "cyan")
# Fetching the progress of thousands of nodes is slow, so the pause after each refresh is this many
# times as long as the refresh took.
PAUSE_FACTOR = 3


class Progress:
    """A live display on the terminal, which lasts as long as its ``with`` block."""

    def __init__(self, client: Client, terminal: TextIO) -> None:
        self._client, self._began, self._due = client, time.monotonic(), 0.0
        self._console = Console(file=terminal, highlight=False)
        self._live = Live(console=self._console, auto_refresh=False, redirect_stdout=False)
        self._names: dict[str, str] = {}

    def __enter__(self) -> Self:
        self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def show(self, action: Json) -> None:
        """Redraws the display for this state of the action.

        It does nothing during the pause after the last redraw, unless the action has ended.
        """
        began = time.monotonic()
        if began < self._due and action["status"] not in FINAL:
            return
        children = [*self._client.children(action)]
        if "progress" in action["outputs"]:  # a rollout has had many, and its heading sums them up
            children = [each for each in children if each["status"] != "SUCCEEDED"]
        # A recreated node waits for its launch hook in an action of its own.
        on_hooks = {each["target"] for each in children if each["status"] == ON_HOOK}
        children = [
            each
            for each in children
            if each["action"] != RECREATE
            or each["status"] == ON_HOOK
            or each["target"] not in on_hooks
        ]
        if not children and action["action"].startswith("NODE_"):
            children = [action]
        cluster, targets = action["cluster_id"], {each["target"] for each in children}
        if cluster and targets - self._names.keys():
            unknown = {target: target[:SHORT_ID] for target in targets}
            self._names = unknown | self._names | node_names(self._client, cluster)
        hooks = {}
        if any(each["status"] == ON_HOOK for each in children):
            with contextlib.suppress(ApiError):  # Senlin has no such list, and rules may deny it
                hooks = {hook.token: hook for hook in self._client.hooks(cluster)}
        lines = self._lines(children, hooks)
        self._live.update(Group(self._heading(action, children), lines), refresh=True)
        self._due = time.monotonic() + PAUSE_FACTOR * (time.monotonic() - began)

    def _heading(self, action: Json, children: list[Json]) -> Text:
        counts = Counter(_state(child)[0] for child in children)
        summary = ", ".join(f"{count} {state}" for state, count in sorted(counts.items()))
        if "progress" in action["outputs"]:
            summary = " ".join(action["status_reason"].split())
        elapsed = _duration(time.monotonic() - self._began)
        return Text.assemble((action["action"], "bold"), f"  {elapsed}  ", summary)

    def _lines(self, children: list[Json], hooks: dict[str, Hook]) -> Table:
        room = max(1, self._console.height - 4)
        if len(children) > room:  # not all fit, so show those that need attention first
            order = {"FAILED": 0, "CANCELLED": 2, "SUCCEEDED": 3}
            children = sorted(children, key=lambda child: order.get(child["status"], 1))
        lines = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
        for _ in range(3):
            lines.add_column(no_wrap=True)
        for child in children[:room]:
            name = self._names.get(child["target"], child["target"][:SHORT_ID])
            detail = Text(_detail(child, hooks.get(child["id"])))
            detail.truncate(max(10, self._console.width - len(name) - 18), overflow="ellipsis")
            lines.add_row(Text(name), Text(*_state(child)), detail)
        if len(children) > room:
            lines.add_row(f"and {len(children) - room} more")
        return lines


def _state(action: Json) -> tuple[str, str]:
    return STATES.get(action["status"], WORKING)


def _detail(action: Json, hook: Hook | None) -> str:
    if hook:
        trouble = hook.delivery["last_error"]
        left = f"{_duration(hook.seconds_left or 0)} left"
        left += ", then it is recreated with its state" if action["action"] == RECREATE else ""
        return f"{left}; not delivered: {trouble}" if trouble else left
    if action["status"] in ("FAILED", "CANCELLED", "WAITING"):
        return " ".join(action["status_reason"].split())
    return "recreating it with its state" if action["action"] == RECREATE else str(action["action"])


def _duration(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
