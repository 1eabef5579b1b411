"""An installed package works outside the checkout, with only what it asks for."""

import configparser
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    result = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs(tmp_path, source):
    """The wheel gets the pinned dependencies, and the git URL the oldest that setup.cfg allows."""
    run("uv", "venv", "--python", sys.executable, "venv", cwd=tmp_path)
    if source == "wheel":
        run("uv", "build", "--out-dir", tmp_path, ROOT, cwd=tmp_path)
        wanted = ["-c", ROOT / "constraints.txt", *tmp_path.glob("*.whl")]
    else:
        wanted = [
            "--resolution=lowest-direct",
            f"senlin-lite @ git+{ROOT.as_uri()}",
            *requirements(),
        ]
    run("uv", "pip", "install", "--python", "venv", *wanted, cwd=tmp_path)

    demo = tmp_path / "venv/bin/senlin-lite", "demo"
    assert "All checks passed" in run(*demo, cwd=tmp_path)
    if source == "wheel":
        assert run(*demo, "autoscale", cwd=tmp_path).count("ok: ") == 5


def requirements():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "setup.cfg")
    return settings["options"]["install_requires"].split()
