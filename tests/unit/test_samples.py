"""The sample files in etc/ are what the code generates; ``tox -e samples`` writes them."""

import subprocess
import sys
from pathlib import Path

import pytest

ETC = Path(__file__).parents[2] / "etc"
GENERATORS = {
    "senlin-lite.conf.sample": [
        "oslo-config-generator",
        "--config-file",
        ETC / "config-generator.conf",
    ],
    "policy.yaml.sample": ["oslopolicy-sample-generator", "--namespace", "senlin_lite"],
}


@pytest.mark.parametrize("name", GENERATORS)
def test_a_sample_is_current(tmp_path, name):
    program, *arguments = GENERATORS[name]

    command = [
        Path(sys.executable).with_name(program),
        *arguments,
        "--output-file",
        tmp_path / name,
    ]
    subprocess.run(command, check=True, capture_output=True)

    assert (ETC / name).read_text() == (tmp_path / name).read_text(), "Run 'tox -e samples'."
