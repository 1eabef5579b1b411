"""An installed package works outside the checkout, with only what it asks for."""

import configparser
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.released import checkout

ROOT = Path(__file__).parents[2]
SETUP = configparser.ConfigParser()
SETUP.read(ROOT / "setup.cfg")
VERSION = SETUP["metadata"]["version"]

pytestmark = pytest.mark.timeout(600)


def run(*command, cwd):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    result = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module", params=["wheel", "git"])
def source(request):
    return request.param


@pytest.fixture(scope="module")
def venv(source, tmp_path_factory):
    """The wheel gets the pinned dependencies.

    The git URL gets the oldest that setup.cfg allows, with those of the extra ``terraform``.
    """
    tmp_path = tmp_path_factory.mktemp(source)
    run("uv", "venv", "--python", sys.executable, "venv", cwd=tmp_path)
    if source == "wheel":
        run("uv", "build", "--out-dir", tmp_path, ROOT, cwd=tmp_path)
        wanted = ["-c", ROOT / "constraints.txt", *tmp_path.glob("*.whl")]
    else:
        wanted = [
            "--resolution=lowest-direct",
            f"senlin-lite @ git+{ROOT.as_uri()}",
            *SETUP["options"]["install_requires"].split(),
            *SETUP["options.extras_require"]["terraform"].split(),
        ]
    run("uv", "pip", "install", "--python", "venv", *wanted, cwd=tmp_path)
    return tmp_path / "venv"


def test_the_demo_runs(venv, source, tmp_path):
    demo = venv / "bin/senlin-lite", "demo"
    assert "All checks passed" in run(*demo, cwd=tmp_path)
    if source == "wheel":
        assert run(*demo, "autoscale", cwd=tmp_path).count("ok: ") == 5


def test_it_brings_the_units_the_examples_and_the_samples(venv):
    def files(paths, root):
        return {p.relative_to(root): (p.read_bytes(), os.access(p, os.X_OK)) for p in paths}

    etc, share = ROOT / "etc", venv / "share/senlin-lite"
    ours = [etc / name for name in run("git", "ls-files", cwd=etc).split()]
    ours.remove(etc / "config-generator.conf")
    # pip compiles the examples too.
    installed = [p for p in share.rglob("*") if p.is_file() and p.suffix != ".pyc"]

    assert files(installed, share) == files(ours, etc)


def test_the_provider_runs_with_its_extra_and_asks_for_it_without(venv, source):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    executable = venv / "bin/terraform-provider-senlin"
    with tempfile.TemporaryDirectory() as short:  # as a socket's path must be
        as_terraform = {"TF_PLUGIN_MAGIC_COOKIE": "any", "TMPDIR": short}
        with subprocess.Popen([executable], env=as_terraform, **pipes) as provider:
            first_line = provider.stdout.readline()
            provider.kill()

    assert ("1|6|unix|" if source == "git" else "senlin-lite[terraform]") in first_line


def test_it_says_its_version(venv):
    assert run(venv / "bin/senlin-lite", "--version", cwd=venv) == f"senlin-lite {VERSION}\n"


def test_the_version_heads_the_changelog_and_no_other_code_was_released_under_it():
    changelog = (ROOT / "doc/source/changelog.rst").read_text()
    assert re.search(r"(.+)\n-{3,}\n", changelog)[1] == VERSION

    for commit in checkout.RELEASES.values():
        if f"\nversion = {VERSION}\n" in run("git", "show", f"{commit}:setup.cfg", cwd=ROOT):
            assert not run("git", "diff", "--name-only", commit, "senlin_lite", cwd=ROOT)
