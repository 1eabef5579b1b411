"""Any history of a cluster keeps the manual's promises. ``tests/support/history.py`` has the rules.

With ``TEST_MODEL_SECONDS``, it goes on with one seed after another for that long.
"""

import itertools
import logging
import os
import time

import pytest
from hypothesis import seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.support.history import History
from tests.support.rig import open_catalog

SECONDS = float(os.environ.get("TEST_MODEL_SECONDS", 0))
FIRST_SEED = int(os.environ.get("TEST_MODEL_SEED", 0))
EACH_SEED = settings(max_examples=60, stateful_step_count=30, derandomize=False)


@pytest.mark.timeout(SECONDS + 900)  # shrinking a failure takes minutes
def test_any_history_keeps_the_promises(tmp_path, caplog):
    caplog.set_level(logging.CRITICAL)  # the bugs that it plants would fill the memory
    catalog, end = open_catalog(tmp_path), time.monotonic() + SECONDS
    for number in itertools.count(FIRST_SEED):
        print(f"TEST_MODEL_SEED={number}")
        run_state_machine_as_test(seed(number)(lambda: History(catalog)), settings=EACH_SEED)
        if time.monotonic() >= end:
            break
