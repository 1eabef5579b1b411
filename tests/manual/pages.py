"""Reads the commands of a page, runs them in one shell, and compares what they print.

A command follows ``$`` in a ``console`` block. In its output, ``...`` stands for any text, and ids,
times and the widths of tables may differ. A command that only looks is repeated until it agrees.
"""

import contextlib
import re
import shlex
import subprocess
import time
from pathlib import Path

from senlin_lite.profiles.process.supervision import Slot
from tests.support.api import Api
from tests.support.cli import own_lines
from tests.support.process import Process

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"\.\. code-block:: (console|yaml)\n(?:   :caption: (.*)\n)?\n((?:   .*\n|\n)+)")
LOOKS = re.compile(
    r"^(openstack cluster (\w+ )?(list|show|explain|status|endpoints)|wc|cut|sort"
    r"|etcdctl endpoint)\b"
)
VARYING = re.compile(
    r"\d{4}-\d\d-\d\dT[\d:.]+Z"  # times
    r"|\b[0-9a-f]{8}(-[0-9a-f-]{27}|[0-9a-f]{24})?\b"  # ids
    r"|(?<=backlog )\d+"
    r"|(?<=waited )\d+|(?<=termination )\d+"  # seconds
)
END, PATIENCE = "--- the command has ended with", 90


def blocks(page, kind):
    text = (ROOT / page).read_text()
    found = BLOCK.findall(text)
    return [(name, re.sub("(?m)^   ", "", body)) for of, name, body in found if of == kind]


def commands(page):
    """Each command, with the output that the page shows for it."""
    for _, block in blocks(page, "console"):
        for entry in re.split(r"^\$ ", block, flags=re.M)[1:]:
            yield re.fullmatch(r"((?:.*\\\n)*.*)\n((?s:.*))", entry).groups()


def agrees(printed, shown):
    def plain(text):
        return " ".join(re.sub(r"[+-]{4,}", "", VARYING.sub("*", text)).split())

    pieces = (re.escape(each.strip()) for each in plain(shown).split("..."))
    return bool(re.fullmatch(".*".join(pieces), plain(printed)))


class Shell:
    def __init__(self, process):
        self._process = process

    def run(self, command):
        """Gives its exit status, and all that it has printed."""
        print(
            f"{{ {command}\n}} </dev/null; printf '\\n{END} %s\\n' $?",
            file=self._process.stdin,
            flush=True,
        )
        lines = []
        for line in self._process.stdout:
            if line.startswith(END):
                return int(line.split()[-1]), "".join(lines)
            lines.append(line)
        raise AssertionError(f"{command} has ended the shell")

    def follow(self, page, skipping=()):
        """Runs the page's commands, but for those that begin so. It gives how many it has run."""
        chosen = [each for each in commands(page) if not each[0].startswith(skipping)]
        for command, shown in chosen:
            deadline = time.monotonic() + (PATIENCE if LOOKS.match(command) else 0)
            while True:
                status, printed = self.run(command)
                printed = "\n".join(own_lines(printed))
                if (status == 0 and agrees(printed, shown)) or time.monotonic() > deadline:
                    break
                time.sleep(0.5)
            assert status == 0 and agrees(printed, shown), f"{page}\n$ {command}\n{printed}"
        return len(chosen)


@contextlib.contextmanager
def shell(directory, environment):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["bash"], cwd=directory, env=environment, text=True, **pipes) as process:
        try:
            yield Shell(process)
        finally:
            process.kill()


@contextlib.contextmanager
def served(page, directory, environment):
    """Runs the page's own ``serve`` command, and gives a shell and a client."""
    line = next(each for each, _ in commands(page) if each.startswith("tools/run serve"))
    arguments = shlex.split(line.replace("\\\n", ""), comments=True)[1:]
    server = Process(directory / "log", *arguments, "--port", 0, env=environment).start()
    state = directory / ".local/state/senlin-lite"
    try:
        url = server.await_ready().split()[-1]
        with shell(directory, environment) as user:
            yield user, Api(url, (state / "token").read_text())
    finally:
        server.kill()
        for node in state.glob("nodes/*"):
            Slot(node).kill()
