"""Lists what programs and stored data can depend on, one fact to a line.

At a release, run this file to add that release's facts to ``manifest/``. Lines are never removed.
"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import tempfile
import typing
from importlib import metadata
from pathlib import Path

import senlin_lite

MANIFEST = Path(__file__).with_name("manifest")
PUBLIC_MODULES = (
    "client",
    "client.specs",
    "cloud.access",
    "model.errors",
    "model.records",
    "model.situation",
    "model.spec",
    "plugin",
    "plugin.catalog",
    "plugin.task",
    "plugin.types",
)


def api():
    """Routes with their operation ids, statuses, parameters and fields; and the access rules."""
    from senlin_lite.api import rules
    from senlin_lite.api.openapi import document

    described = json.loads(document.encoded())
    for name, schema in described["components"]["schemas"].items():
        yield from _fields(f"object {name} ", schema)
    for path, methods in described["paths"].items():
        for method, operation in methods.items():
            name = operation["operationId"]
            yield f"{name} is {method.upper()} {path} since {operation.get('x-since', '1.0')}"
            for each in operation["parameters"]:
                if each["in"] == "query":
                    yield f"{name} query {each['name']}"
            replies = {f"reply {k}": v for k, v in operation["responses"].items() if k < "4"}
            for part, found in (replies | {"request": operation.get("requestBody", {})}).items():
                for content in found.get("content", {}).values():
                    yield from _fields(f"{name} {part} ", content["schema"])
    yield from (f"rule {rule.name}" for rule in rules.defaults())


def _fields(prefix, schema):
    if "$ref" in schema:
        yield f"{prefix.rstrip('. ')}: {schema['$ref'].rpartition('/')[2]}"
    for name, field in schema.get("properties", {}).items():
        yield f"{prefix}{name}"
        yield from _fields(f"{prefix}{name}.", field)
    for inner in [
        *schema.get("oneOf", ()),
        schema.get("items"),
        schema.get("additionalProperties"),
    ]:
        if isinstance(inner, dict):
            yield from _fields(prefix, inner)


def types():
    """Each version of the profile and policy types, with its properties; and the hook types."""
    from senlin_lite import conf as configuration
    from senlin_lite.db.database import Database
    from senlin_lite.plugin.catalog import discover

    def properties(prefix, described):
        for name, each in described.get("schema", {}).items():
            yield f"{prefix}{name}"
            yield from properties(f"{prefix}{name}.", each)

    conf = configuration.load()
    with tempfile.TemporaryDirectory() as directory:
        configuration.embed(conf, directory)
        catalog = discover(conf, Database(conf))
    for group, known in ("profiles", catalog.profiles), ("policies", catalog.policies):
        for point in metadata.entry_points(group=f"senlin_lite.{group}"):
            plugin = point.load()
            for name in (f"{point.name}-{version}" for version in plugin.versions):
                yield from properties(f"{name} ", known.schema(name).describe())
            yield from (f"{point.name} operation {op}" for op in getattr(plugin, "operations", ()))
    yield from (f"hook {name}" for name in catalog.hooks)


def options():
    (point,) = metadata.entry_points(group="oslo.config.opts", name="senlin_lite")
    return (f"[{section}] {opt.dest}" for section, opts in point.load()() for opt in opts)


def commands():
    """Those of ``senlin-lite`` and of ``openstack``, with their flags."""
    from senlin_lite.cmd.main import COMMANDS

    def flags(command, parser):
        yield command
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for name, inner in action.choices.items():
                    yield from flags(f"{command} {name}", inner)
            elif action.dest != "help" and "formatter" not in action.container.title.lower():
                yield from (f"{command} {flag}" for flag in action.option_strings)

    for name, (module, _) in COMMANDS.items():
        parser = argparse.ArgumentParser()
        importlib.import_module(module).add_arguments(parser)
        yield from flags(f"senlin-lite {name}", parser)
    for point in metadata.entry_points(group="openstack.extension"):
        if point.module.startswith("senlin_lite"):
            parser = point.load()(None, None).get_parser(point.name)
            yield from flags(f"openstack {point.name.replace('_', ' ')}", parser)


def python(own_only=False):
    """The public modules' names, their classes' members, and the parameters of all that is called.

    A name that a module only imports is no promise, but it keeps one when a definition moves.
    """

    def described(name, thing):
        yield name
        if inspect.isroutine(thing) and getattr(thing, "__module__", "").startswith("senlin_lite"):
            names = [each for each in inspect.signature(thing).parameters if each != "self"]
            yield from (f"{name}({position}: {each})" for position, each in enumerate(names))

    for short in PUBLIC_MODULES:
        module = importlib.import_module(f"senlin_lite.{short}")
        for name in _defined_in(module) if own_only else dir(module):
            thing = getattr(module, name)
            if name.startswith("_") or name == "LOG" or type(thing).__name__ == "TypeVar":
                continue
            yield from described(f"{short}.{name}", thing)
            for member in _members(thing, own_only) if inspect.isclass(thing) else ():
                yield from described(f"{short}.{name}.{member}", getattr(thing, member, None))


def _defined_in(module):
    if hasattr(module, "__all__"):
        return module.__all__
    body = ast.parse(inspect.getsource(module)).body
    assigned = [target for node in body if isinstance(node, ast.Assign) for target in node.targets]
    named = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    return named + [target.id for target in assigned if isinstance(target, ast.Name)]


def _members(kind, own_only):
    ours = [each for each in kind.__mro__ if each.__module__.startswith("senlin_lite")]
    names = {
        name
        for each in (ours[:1] if own_only else ours)
        for name in (*vars(each), *vars(each).get("__annotations__", ()))
    }
    if not dataclasses.is_dataclass(kind) and "__init__" in names:
        yield "__init__"
    yield from (name for name in names if not name.startswith("_"))


def stored():
    """What a waiting action may hold: steps with their arguments, effects, and memo keys.

    Requests are here too, since an engine is upgraded before the API that sends them.
    """
    from senlin_lite.engine import registry
    from senlin_lite.model import action_state, methods
    from senlin_lite.plugin import PolicyType, ProfileType

    for kind, functions in ("step", registry.STEPS), ("request", registry.REQUESTS):
        for name, function in functions.items():
            yield f"{kind} {name}"
            yield from (
                f"{kind} {name}({arg})" for arg in inspect.getfullargspec(function).kwonlyargs
            )
    for name in typing.get_args(methods.Effect):
        if hasattr(ProfileType, name) or hasattr(PolicyType, name):
            yield f"effect {name}"
    for key in vars(action_state.ActionState).values():
        if isinstance(key, action_state.Key):
            yield f"action memo {key.stored_as}"
    for path in Path(senlin_lite.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            yield from (f"effect memo {key}" for key in _memo_keys(node))


def _called(node):
    return isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", None))


def _memo_keys(node):
    def is_memo(expression):
        return getattr(expression, "attr", getattr(expression, "id", None)) == "memo"

    keys = []
    if isinstance(node, ast.Subscript) and is_memo(node.value):
        keys = [node.slice]
    elif isinstance(node, ast.Compare) and is_memo(node.comparators[0]):
        keys = [node.left]
    elif _called(node) and is_memo(getattr(node.func, "value", None)):
        keys = node.args[:1]
        yield from (each.arg for each in node.keywords)
    yield from (key.value for key in keys if isinstance(key, ast.Constant))


KINDS = {each.__name__: each for each in (api, types, options, commands, python, stored)}


def released(kind):
    path = MANIFEST / f"{kind}.txt"
    return set(path.read_text().splitlines()) if path.exists() else set()


if __name__ == "__main__":
    for kind, facts in KINDS.items():
        lines = released(kind) | set(facts(own_only=True) if facts is python else facts())
        (MANIFEST / f"{kind}.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))
