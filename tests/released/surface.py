"""Lists what programs and stored data can depend on, one fact to a line.

At a release, run this file to add that release's facts to ``manifest/``. It removes no line, and of
the Python names it adds only those that the manual shows.
"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import re
import tempfile
import typing
from importlib import metadata
from pathlib import Path

import senlin_lite

MANIFEST = Path(__file__).with_name("manifest")
MANUAL = Path(__file__).parents[2] / "doc/source"
PUBLIC_MODULES = ("client", "client.specs", "plugin")
# The manual calls the docstrings of these classes the contract, so it shows all their members.
CONTRACTS = ("plugin.HookType", "plugin.PolicyType", "plugin.ProfileType")
NOT_FOR_USERS = ("changelog.rst", "contributing.rst")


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


def python():
    """The public modules' names, their classes' members, and all their parameters."""

    def described(name, thing):
        yield name
        if inspect.isroutine(thing) and getattr(thing, "__module__", "").startswith("senlin_lite"):
            names = [each for each in inspect.signature(thing).parameters if each != "self"]
            yield from (f"{name}({position}: {each})" for position, each in enumerate(names))

    for short in PUBLIC_MODULES:
        module = importlib.import_module(f"senlin_lite.{short}")
        for name in module.__all__:
            thing = getattr(module, name)
            yield from described(f"{short}.{name}", thing)
            for member in _members(thing) if inspect.isclass(thing) else ():
                yield from described(f"{short}.{name}.{member}", getattr(thing, member, None))


def shown(lines, manual):
    """Gives those lines of ``python`` whose names are in the code of the manual in a directory.

    Only the sections that name the package count. A member may be shown on a variable, as in
    ``hook.token``. The manual offers a plugin's author all that ``plugin`` exports.
    """
    pages = [page for page in manual.rglob("*.rst") if page.name not in NOT_FOR_USERS]
    sections = [part for page in pages for part in re.split(r"\n[-=~]{3,}\n", page.read_text())]
    words = {}
    for package in "client", "plugin":
        text = "\n".join(part for part in sections if f"senlin_lite.{package}" in part)
        code = re.findall(r"``.+?``|code-block:: python\n(?:\n|    .*\n)+", text)
        words[package] = set(re.findall(r"\w+", " ".join(code)))

    def is_shown(line):
        package, name, *member = line.partition("(")[0].replace(".specs.", ".").split(".")
        if f"{package}.{name}" in CONTRACTS or (package == "plugin" and not member):
            return True
        known = words[package]
        if member in ([], ["__init__"]):
            return name in known
        return member[0] in known and bool({name, name.lower()} & known)

    return set(filter(is_shown, lines))


def _members(kind):
    ours = [each for each in kind.__mro__ if each.__module__.startswith("senlin_lite")]
    names = {
        name for each in ours for name in (*vars(each), *vars(each).get("__annotations__", ()))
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
        lines = released(kind) | (shown(facts(), MANUAL) if facts is python else set(facts()))
        (MANIFEST / f"{kind}.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))
