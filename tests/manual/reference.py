"""Writes the manual's lists of properties and options from the code.

Each page in ``PAGES`` is written by hand down to ``MARKER``. Running this module rewrites the rest.
"""

import inspect
import itertools
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from senlin_lite import conf as configuration
from senlin_lite.conf import options, senlin, unused
from senlin_lite.db.database import Database
from senlin_lite.model import cluster_config
from senlin_lite.model.spec import MAX_INTEGER, List, Map, Number, Property
from senlin_lite.plugin.catalog import discover
from senlin_lite.plugin.installed import base_name
from senlin_lite.plugin.types import Catalog

SOURCE = Path(__file__).parents[2] / "doc/source"
COMMAND = "tools/test exec -e test -- python -m tests.manual.reference"
MARKER = f".. The rest of this page is generated. To update it, run:\n   {COMMAND}\n"
WIDTH = 100


def policy_types() -> Iterator[str]:
    return _types("policies")


def profile_types() -> Iterator[str]:
    return _types("profiles")


def cluster_settings() -> Iterator[str]:
    groups = {"For any cluster": cluster_config.COMMON}
    for name, plugin in _catalog().profiles.offered.items():
        if plugin.settings:
            groups[f"For {base_name(name)}"] = plugin.settings
    for title, settings in groups.items():
        yield _heading(title)
        for key, each in settings.items():
            yield _property(key, each.value, *["Affects new nodes only."] * each.at_creation)


def service_options() -> Iterator[str]:
    for section, opts in sorted(options.list_opts()):
        yield _heading(f"[{section}]")
        for opt in opts:
            facts = [_default(opt.sample_default or opt.default) or "unset by default"]
            facts += _range(getattr(opt.type, "min", None), getattr(opt.type, "max", None))
            choices = _values(f"``{each}``" for each in getattr(opt.type, "choices", None) or ())
            yield _entry(f"``{opt.dest}`` ({', '.join(facts)})", _escape(opt.help), choices)


def senlin_options() -> Iterator[str]:
    yield _heading("Options that are translated")
    for old, new in senlin.RENAMED.items():
        yield _item(f"{_option_names([old])}: Read as {_option_names([new])}.")
    yield from _option_rows(senlin.CONVERTED)
    yield _heading("Options that are refused")
    yield from _option_rows(unused.REFUSED.rows)
    yield _heading("Options that have no effect")
    yield from _option_rows(unused.SENLINS.rows | unused.LIBRARIES.rows | unused.RETIRED.rows)


PAGES = {
    "policy-types.rst": policy_types,
    "profile-types.rst": profile_types,
    "cluster-config.rst": cluster_settings,
    "options.rst": service_options,
    "senlin-conf.rst": senlin_options,
}


def render(page: str) -> str:
    """Gives the text that the page should have."""
    introduction, _ = (SOURCE / page).read_text().split(MARKER)
    return "\n".join([introduction + MARKER, *PAGES[page]()])


def _catalog() -> Catalog:
    """Gives a catalog with all of this package's types. Its database is never opened."""
    conf = configuration.load()
    configuration.embed(conf, Path("unused"))
    for noun, group in ("profile", "profiles"), ("policy", "policies"):
        ours = distribution("senlin-lite").entry_points.select(group=f"senlin_lite.{group}")
        conf.set_override(f"enabled_{noun}_types", sorted(ours.names))
    return discover(conf, Database(conf))


def _types(group: str) -> Iterator[str]:
    catalog = _catalog()
    plugins = {base_name(name): each for name, each in getattr(catalog, group).offered.items()}
    for name, plugin in sorted(plugins.items()):
        schemas = {v: dict(_flatten(plugin.schema(v, catalog))) for v in sorted(plugin.versions)}
        summary = _escape(inspect.getdoc(plugin).splitlines()[0])
        yield _heading(name)
        yield _wrap(f"{summary} Versions: {', '.join(schemas)}.")
        for path, latest in schemas[max(schemas)].items():
            history = {version: each[path] for version, each in schemas.items() if path in each}
            yield _property(path, latest, *_changes(history, min(schemas)))
        if operations := getattr(plugin, "operations", None):
            yield _heading("Operations", "~")
            for operation, each in operations.items():
                yield _entry(f"``{operation}``", _escape(each.description))
                for key, parameter in each.parameters.items():
                    yield _property(key, parameter, indent="   ")


def _flatten(schema: Mapping[str, Property], prefix: str = "") -> Iterator[tuple[str, Property]]:
    for name, each in schema.items():
        yield prefix + name, each
        inner, mark = (each.item, "[]") if isinstance(each, List) else (each, "")
        if isinstance(inner, Map) and inner.children:
            yield from _flatten(inner.children, f"{prefix}{name}{mark}.")


def _changes(history: Mapping[str, Property], first_version: str) -> Iterator[str]:
    """Says how a property differs between the versions that have it."""
    if min(history) != first_version:
        yield f"Since version {min(history)}."
    for (_, old), (version, new) in itertools.pairwise(history.items()):
        for value in _allowed(new):
            if value not in _allowed(old):
                yield f"``{value}`` needs version {version}."
        if old.default != new.default:
            yield f"Before version {version}: {_default(old.default) or 'no default'}."


def _property(path: str, each: Property, *notes: str, indent: str = "") -> str:
    facts = [each.describe()["type"].lower()]
    if each.required:
        facts.append("required")
    elif not (isinstance(each, Map) and each.children):  # its children show their own defaults
        facts.append(_default(each.default))
    if isinstance(each, Number):
        facts += _range(
            *(n if abs(n) < MAX_INTEGER else None for n in (each.minimum, each.maximum))
        )
    if each.updatable:
        facts.append("updatable")
    term = f"``{path}`` ({', '.join(filter(None, facts))})"
    values = _values(f"``{value}``" for value in _allowed(each))
    return _entry(term, _escape(each.description), values, *notes, indent=indent)


def _allowed(each: Property) -> tuple[str, ...]:
    return each.item.allowed if isinstance(each, List) else each.allowed


def _values(values: Iterable[str]) -> str:
    listed = ", ".join(values)
    return listed and f"Values: {listed}."


def _default(value: Any) -> str:
    if value in (None, "", [], {}):
        return ""
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    return f"default ``{value if isinstance(value, str) else json.dumps(value)}``"


def _range(minimum: float | None, maximum: float | None) -> list[str]:
    if minimum is not None and maximum is not None:
        return [f"from {minimum} to {maximum}"]
    if maximum is not None:
        return [f"at most {maximum}"]
    return [] if minimum is None else [f"at least {minimum}"]


def _option_rows(rows: Mapping[str, str]) -> Iterator[str]:
    for keys, text in rows.items():
        yield _item(f"{_option_names(unused.keys(keys))}: {_escape(text)}")


def _option_names(keys: Iterable[tuple[str, str]]) -> str:
    return "; ".join(
        f"``[{section}]`` " + ", ".join("(all)" if n == "*" else f"``{n}``" for _, n in group)
        for section, group in itertools.groupby(keys, lambda key: key[0])
    )


def _escape(prose: str) -> str:
    """Escapes what would be markup. An underscore is markup only at the end of a word."""
    return re.sub(r"\*|_(?!\w)", r"\\\g<0>", prose)


def _heading(title: str, rule: str = "-") -> str:
    return f"{title}\n{rule * len(title)}\n"


def _entry(term: str, *sentences: str, indent: str = "") -> str:
    body = indent + "   "
    return f"{indent}{term}\n{_wrap(' '.join(filter(None, sentences)), body, body)}"


def _item(text: str) -> str:
    return _wrap(text, "- ", "  ")


def _wrap(text: str, first: str = "", others: str = "") -> str:
    indents = {"initial_indent": first, "subsequent_indent": others}
    return textwrap.fill(text, WIDTH, break_on_hyphens=False, **indents) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (SOURCE / page).write_text(render(page))
