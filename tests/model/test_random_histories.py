"""Any history of a cluster keeps the manual's promises. See ``tests/support/model/``.

With ``TEST_MODEL_SECONDS``, it goes on with one seed after another for that long.
"""

import itertools
import logging
import os
import time

import pytest

from tests.support.model import history
from tests.support.rig import open_catalog

SECONDS = float(os.environ.get("TEST_MODEL_SECONDS", 0))
FIRST_SEED = int(os.environ.get("TEST_MODEL_SEED", 0))
SEEDS = 3  # at least


@pytest.mark.slow
@pytest.mark.timeout(SECONDS + 900)  # shrinking a failure takes minutes
def test_any_history_keeps_the_promises(tmp_path, caplog):
    caplog.set_level(logging.CRITICAL)  # the bugs that it plants would fill the memory
    catalog, end = open_catalog(tmp_path), time.monotonic() + SECONDS
    for number in itertools.count(FIRST_SEED):
        print(f"TEST_MODEL_SEED={number}")
        history.play(catalog, number)
        if number >= FIRST_SEED + SEEDS - 1 and time.monotonic() >= end:
            break
