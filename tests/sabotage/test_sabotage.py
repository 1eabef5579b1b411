"""The model test finds a fault when the code that prevents it is taken out."""

import logging

import pytest
from hypothesis import Phase

from tests.sabotage import cases
from tests.support.model import history
from tests.support.model.observer import BrokenPromise
from tests.support.rig import open_catalog

SEEDS = 100
NO_SHRINKING = {"phases": [Phase.generate], "report_multiple_bugs": False}


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return open_catalog(tmp_path_factory.mktemp("model"))


@pytest.mark.parametrize("name", cases.ALL)
def test_the_model_notices_that(name, catalog, monkeypatch, caplog):
    caplog.set_level(logging.CRITICAL)
    undo, promises, events, given = cases.ALL[name]
    undo(monkeypatch)

    with pytest.raises(BrokenPromise) as broken:
        for number in range(SEEDS):
            history.play(catalog, number, given, events, **NO_SHRINKING)

    if broken.value.promise not in promises:
        raise broken.value
