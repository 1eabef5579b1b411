"""The options that we and our libraries read.

A library is imported, to list its options, only when a setting may be one of them.
"""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib import metadata
from typing import Any

from oslo_config import cfg
from oslo_db import options as db_options

from senlin_lite.conf import options
from senlin_lite.files.ini import Key, Setting
from senlin_lite.internals import oslo_log as log_options

# For each library, by the name of its oslo.config entry point: the prefixes of its sections.
LIBRARIES = {
    "oslo.messaging": ("oslo_messaging", "DEFAULT"),
    "oslo.config": ("DEFAULT",),
    "keystonemiddleware.auth_token": ("keystone_authtoken",),
    "oslo.cache": ("cache",),
    "oslo.concurrency": ("oslo_concurrency",),
    "oslo.limit": ("oslo_limit",),
    "oslo.middleware.cors": ("cors",),
    "oslo.middleware.http_proxy_to_wsgi": ("oslo_middleware",),
    "oslo.policy": ("oslo_policy",),
}
# Only the API reads these, except for the service user's login in [keystone_authtoken]. Importing
# their libraries would cost an engine about 18 MB.
API_SECTIONS = ("keystone_authtoken", "cache", "cors", "oslo_middleware", "oslo_policy")
LOGIN_SECTIONS = ("keystone_authtoken", "oslo_limit")


class Known:
    """An index of the known options, which loads each library's options when they are needed."""

    def __init__(self, settings: Sequence[Setting], api: bool) -> None:
        self.opts: dict[Key, cfg.Opt[Any]] = {}
        self._former: dict[Key, Key] = {}
        self.skipped = set() if api else set(API_SECTIONS)
        self._waiting = {name: at for name, at in LIBRARIES.items() if self.skipped.isdisjoint(at)}
        self._add([*options.list_opts(), *db_options.list_opts(), *log_options.list_opts()])
        self.bad_logins: list[Setting] = []  # the auth_type settings whose plugin is not installed
        self._add_logins({each.key: each for each in settings})

    def find(self, key: Key, everywhere: bool) -> Key | None:
        """Returns the present name of an option, or None if it is not known.

        It looks in the libraries that read the key's section. With ``everywhere`` it then tries all
        the others, since an old name may be in another library's section.
        """
        likely = [name for name, sections in self._waiting.items() if key[0].startswith(sections)]
        for library in dict.fromkeys([*likely, *(self._waiting if everywhere else ())]):
            if key not in self.opts and key not in self._former:
                self._load(library)
        return key if key in self.opts else self._former.get(key)

    def explain(self, unknown: Setting) -> str:
        """Words the message for an unknown option, with a guess at what was meant.

        The name is not quoted if it may be a secret.
        """
        sections = defaultdict(list)
        for section, name in self.opts:
            sections[section].append(name)
        section, name = unknown.key
        if section not in sections:
            by_lower_case = {each.lower(): each for each in sections}
            close = difflib.get_close_matches(section, by_lower_case, n=1, cutoff=0.75)
            advice = f"Did you mean [{by_lower_case[close[0]]}]?" if close else "Remove it."
            return f"Nothing reads [{section}]. {advice}"
        if homes := [f"[{other}]" for other, names in sections.items() if name in names]:
            advice = f"It belongs in {' or '.join(homes)}."
        elif close := difflib.get_close_matches(name.lower(), sections[section], n=1, cutoff=0.75):
            advice = f"Did you mean '{close[0]}'?"
        elif re.fullmatch(r"[a-z_-]+", name) and unknown.value.strip("="):
            advice = "Remove it."
        else:
            return f"[{section}] has no option of the name on this line. Remove it."
        return f"[{section}] has no option '{name}'. {advice}"

    def _load(self, library: str) -> None:
        del self._waiting[library]
        for entry in metadata.entry_points(group="oslo.config.opts", name=library):
            self._add(entry.load()())

    def _add(self, groups: Iterable[tuple[Any, Iterable["cfg.Opt[Any]"]]]) -> None:
        for group, opts in groups:
            section = str(getattr(group, "name", group) or "DEFAULT")
            for opt in opts:
                self.opts.setdefault((section, opt.dest), opt)
                for former in opt.deprecated_opts:
                    name = (former.name or opt.dest).replace("-", "_")
                    self._former[former.group or section, name] = section, opt.dest

    def _add_logins(self, written: dict[Key, Setting]) -> None:
        """Adds keystoneauth's options, which depend on the ``auth_type`` of their section."""
        named = {s.value.lower() for (_, name), s in written.items() if name == "auth_section"}
        for section in {*LOGIN_SECTIONS, *named} & {section for section, _ in written}:
            from keystoneauth1 import exceptions, loading

            opts = loading.get_auth_common_conf_options()
            kind = written.get((section, "auth_type")) or written.get((section, "auth_plugin"))
            try:
                opts += loading.get_auth_plugin_conf_options((kind and kind.value) or "password")
            except exceptions.NoMatchingPlugin:
                assert kind
                self.bad_logins.append(kind)
            self._add([(section, opts)])
