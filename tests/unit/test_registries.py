"""Nothing that is declared is missing from the list that makes it take effect."""

import importlib
import pkgutil

import pytest

from senlin_lite.api import routing
from senlin_lite.api.handlers import cluster_actions, node_actions
from senlin_lite.api.verbs import Verb
from senlin_lite.db import tables
from senlin_lite.engine import registry
from senlin_lite.engine.requests import RequestType
from senlin_lite.engine.steps import StepType


def modules_of(name):
    found = pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}.")
    return [importlib.import_module(each.name) for each in found]


def defined_in(name):
    return [each for module in modules_of(name) for each in vars(module).values()]


@pytest.mark.parametrize(
    ("kind", "listed"), [(StepType, registry.STEPS), (RequestType, registry.REQUESTS)]
)
def test_steps_and_requests(kind, listed):
    declared = {each.name for each in defined_in("senlin_lite.engine") if isinstance(each, kind)}

    assert declared == listed.keys(), "Add the module to senlin_lite/engine/registry.py."


def test_handlers_and_verbs():
    everything = defined_in("senlin_lite.api.handlers")
    handlers = {each for each in everything if callable(each) and hasattr(each, "routes")}
    verbs = {each.handler for each in everything if isinstance(each, Verb)}
    tabled = [*cluster_actions.VERBS.values(), *node_actions.VERBS.values()]

    assert handlers == {each for section in routing.SECTIONS.values() for each in section}
    assert verbs == {each.handler for each in tabled}


def test_every_module_of_tables_is_listed():
    modules = {each for each in modules_of(tables.__name__) if each is not tables.base}

    assert modules == set(tables.MODULES)
