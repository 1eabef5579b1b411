"""The commands of the README and the tutorial, run as they stand."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from senlin_lite.profiles.process.supervision import Slot
from tests.support.api import Api
from tests.support.process import Process

ROOT = Path(__file__).parents[2]


def script(page):
    """Its indented blocks that use ``openstack``. The test has its own virtual environment."""
    blocks = re.findall(r"(?:^    .*\n)+", (ROOT / page).read_text(), re.MULTILINE)
    commands = "".join(
        textwrap.dedent(b) for b in blocks if re.search(r"^    (openstack|export) ", b, re.M)
    )
    return commands.replace(". .venv/bin/activate\n", "")


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    ("page", "endings"),
    [
        ("README.rst", ["SUCCEEDED"]),
        ("doc/source/tutorial.rst", ["SUCCEEDED", "CANCELLED", "CANCELLED"]),
    ],
)
def test_the_commands_work(tmp_path, page, endings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("OS_", "XDG_"))}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env, state = (
        inherited | {"HOME": str(tmp_path), "PATH": path},
        tmp_path / ".local/state/senlin-lite",
    )
    server = Process(tmp_path / "log", "serve", "--port", 0, env=env).start()
    try:
        url = server.await_ready().split()[-1]

        result = subprocess.run(
            ["sh", "-ex"], input=script(page), cwd=ROOT, env=env, capture_output=True, text=True
        )

        assert result.returncode == 0, result.stdout + result.stderr
        actions = Api(url, (state / "token").read_text()).get("actions")
        assert [each["status"] for each in actions if "Hook" in each["cause"]] == endings
    finally:
        server.kill()
        for node in state.glob("nodes/*"):
            Slot(node).kill()
