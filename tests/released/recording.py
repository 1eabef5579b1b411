"""Plays each story, and keeps every new state on the way: the database, the world and the time.

It runs inside a release's checkout, on that release's own ``Scene``.
"""

import contextlib
import pickle
import sqlite3
import sys
import tempfile
from pathlib import Path

from tests.released import stories
from tests.support.rig import open_catalog
from tests.support.scene import Scene


def copy_database(source, target):
    with contextlib.closing(sqlite3.connect(source)) as a:  # noqa: SIM117
        with contextlib.closing(sqlite3.connect(target)) as b:
            b.execute("PRAGMA synchronous = OFF")
            a.backup(b)


def database_of(catalog):
    return Path(catalog.conf.state_dir, "senlin-lite.db")


def shapes(s):
    """Gives each wait that is stored now, without the ids and times that differ between equals."""
    found = {(node.status, node.lifecycle_state, *sorted(node.data)) for node in s.nodes}
    for action in (each for each in s.actions() if not each.ended):
        plan = ((step["name"], step.get("args", {}).get("method")) for step in action.plan)
        memo = sorted(key for key, value in action.memo.items() if value)
        consented = len(action.hook.get("consented", ())) if action.hook else None
        paused = action.outputs.get("needs_resuming")
        found.add(
            (action.action, action.status, bool(action.owner), consented, paused, *plan, *memo)
        )
    return found | {("told", len(s.world.inbox) > 0), ("made", len(s.world.attempts) > 3)}


def record(story, directory):
    s, seen = story.s, set()

    def look():
        if now := shapes(s) - seen:
            seen.update(now)
            path = directory / f"{len(seen):03}"
            copy_database(database_of(s.catalog), path.with_suffix(".db"))
            world = vars(s.world) | {"machines": {k: vars(m) for k, m in s.world.machines.items()}}
            del world["clock"]
            moment = {"now": s.now, "until": until, "cluster": s.id, "world": world}
            path.with_suffix(".pickle").write_bytes(pickle.dumps(moment))

    directory.mkdir(parents=True)
    story.set_scene()
    story.begin()
    story.play(until := s.now + story.seconds, look)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as state:
        catalog = open_catalog(state)
        for name, kind in stories.ALL.items():
            record(kind(Scene(catalog)), Path(sys.argv[1], name))
