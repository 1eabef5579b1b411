"""The source of a release, taken from git, in a form that can be run."""

import configparser
import io
import os
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
# The commit of each released schema.
RELEASES = {"0004": "ada8f63", "0008": "6cdc1b4"}
# Those whose tests have a ``Scene``, on which the stories can be recorded.
WITH_SCENES = ["6cdc1b4"]


def unpack(commit, directory, *more_paths):
    """Puts the release in a directory, and gives the environment in which Python finds it first."""
    command = ["git", "-C", ROOT, "archive", commit, "senlin_lite", "setup.cfg", *more_paths]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(directory, filter="data")
    setup = configparser.ConfigParser(interpolation=None)
    setup.read(directory / "setup.cfg")
    # Its own entry points, since modules may have moved since.
    installed = directory / "senlin_lite-0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: senlin-lite\nVersion: 0\n")
    groups = [f"[{group}]{points}\n" for group, points in setup["options.entry_points"].items()]
    (installed / "entry_points.txt").write_text("".join(groups))
    return os.environ | {"PYTHONPATH": str(directory), "PYTHONSAFEPATH": "1"}
