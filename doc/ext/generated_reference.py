"""Directives that write the reference of types and options from the code."""

import inspect
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from senlin_lite import conf as configuration
from senlin_lite.conf import options, senlin, unused
from senlin_lite.db.database import Database
from senlin_lite.model import cluster_config
from senlin_lite.model.spec import List, Map, Property
from senlin_lite.plugin.catalog import discover
from senlin_lite.plugin.installed import base_name
from senlin_lite.plugin.types import Catalog


class Generated(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        return self.parse_text_to_nodes("\n".join(self.lines()), allow_section_headings=True)

    def lines(self) -> Iterator[str]:
        raise NotImplementedError


class Types(Generated):
    """``.. types:: profiles`` or ``policies``."""

    required_arguments = 1

    def lines(self) -> Iterator[str]:
        catalog = _catalog()
        for name, plugin in {
            base_name(n): p for n, p in getattr(catalog, self.arguments[0]).offered.items()
        }.items():
            schemas = {v: dict(_flatten(plugin.schema(v, catalog))) for v in plugin.versions}
            yield from _heading(name)
            yield f"{inspect.getdoc(plugin).splitlines()[0]} Versions: {', '.join(schemas)}.\n"
            rows = []
            for path, latest in schemas[max(schemas)].items():
                since = min(version for version, found in schemas.items() if path in found)
                news = f" From {since}." if since != min(schemas) else ""
                default = "required" if latest.required else _literal(latest.default)
                rows.append(
                    (f"``{path}``", type(latest).__name__, default, _meaning(latest) + news)
                )
            yield from _table(("Property", "Type", "Default", "Meaning"), "28 10 16 46", rows)
            if operations := getattr(plugin, "operations", None):
                rows = [
                    (
                        f"``{op}``",
                        ", ".join(f"``{p}``" for p in each.parameters),
                        _text(each.description),
                    )
                    for op, each in operations.items()
                ]
                yield from _table(("Operation", "Parameters", "Meaning"), "28 26 46", rows)


class ClusterSettings(Generated):
    def lines(self) -> Iterator[str]:
        groups = {"For any cluster": cluster_config.COMMON}
        for name, plugin in _catalog().profiles.offered.items():
            if plugin.settings:
                groups[f"For {base_name(name)}"] = plugin.settings
        for title, settings in groups.items():
            rows = [
                (
                    f"``{key}``",
                    _literal(each.value.default),
                    _meaning(each.value) + " New nodes only." * each.at_creation,
                )
                for key, each in settings.items()
            ]
            yield from _heading(title)
            yield from _table(("Key", "Default", "Meaning"), "34 14 52", rows)


class Options(Generated):
    def lines(self) -> Iterator[str]:
        for section, opts in sorted(options.list_opts()):
            rows = []
            for opt in opts:
                choices = ", ".join(
                    f"``{each}``" for each in getattr(opt.type, "choices", None) or ()
                )
                meaning = _text(opt.help) + (f" One of {choices}." if choices else "")
                rows.append(
                    (f"``{opt.dest}``", _literal(opt.sample_default or opt.default), meaning)
                )
            yield from _heading(f"[{section}]")
            yield from _table(("Option", "Default", "Meaning"), "30 20 50", rows)


class SenlinOptions(Generated):
    """What becomes of each of Senlin's options."""

    def lines(self) -> Iterator[str]:
        rows = [(_names([old]), "Read as " + _names([new])) for old, new in senlin.RENAMED.items()]
        for start, table in (
            ("", senlin.CONVERTED),
            ("**Refused.** ", unused.REFUSED.rows),
            ("No effect. ", unused.SENLINS.rows | unused.LIBRARIES.rows | unused.RETIRED.rows),
        ):
            rows += [(_names(unused.keys(k)), start + _text(text)) for k, text in table.items()]
        yield from _table(("Option", "Here"), "50 50", rows)


def _names(keys: Iterable[tuple[str, str]]) -> str:
    return "; ".join(
        f"``[{section}]`` " + ", ".join("(all)" if n == "*" else f"``{n}``" for _, n in group)
        for section, group in itertools.groupby(keys, lambda key: key[0])
    )


def _catalog() -> Catalog:
    """One that offers everything. Its database is never opened."""
    conf = configuration.load()
    configuration.embed(conf, Path("unused"))
    for noun, group in ("profile", "profiles"), ("policy", "policies"):
        installed = entry_points(group=f"senlin_lite.{group}").names
        conf.set_override(f"enabled_{noun}_types", list(installed))
    return discover(conf, Database(conf))


def _flatten(schema: Mapping[str, Property], prefix: str = "") -> Iterator[tuple[str, Property]]:
    for name, each in schema.items():
        yield prefix + name, each
        inner, mark = (each.item, "[]") if isinstance(each, List) else (each, "")
        if isinstance(inner, Map) and inner.children:
            yield from _flatten(inner.children, f"{prefix}{name}{mark}.")


def _meaning(each: Property) -> str:
    allowed = each.item.allowed if isinstance(each, List) else each.allowed
    values = f" Values: {', '.join(f'``{value}``' for value in allowed)}." if allowed else ""
    return _text(each.description) + values + (" Updatable." if each.updatable else "")


def _literal(value: Any) -> str:
    if value in (None, "", [], {}):
        return ""
    listed = ", ".join(map(str, value)) if isinstance(value, list) else None
    return f"``{listed or (value if isinstance(value, str) else json.dumps(value))}``"


def _text(prose: str) -> str:
    return prose.replace("*", r"\*").replace("_", r"\_")


def _heading(title: str) -> Iterator[str]:
    yield f"{title}\n{'-' * len(title)}\n"


def _table(header: tuple[str, ...], widths: str, rows: list[tuple[str, ...]]) -> Iterator[str]:
    yield f".. list-table::\n   :header-rows: 1\n   :widths: {widths}\n"
    for row in header, *rows:
        yield "   * - " + "\n     - ".join(row)
    yield ""


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("types", Types)
    app.add_directive("cluster-settings", ClusterSettings)
    app.add_directive("options", Options)
    app.add_directive("senlin-options", SenlinOptions)
    return {"parallel_read_safe": True}
