"""Loads the operator's access rules, and refuses a file that would not do what it says.

Left to itself, oslo.policy serves its defaults if a file is missing or a name is misspelt.
"""

import ast
import collections
import difflib
import logging
import os
import threading
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from oslo_policy import opts, policy

from senlin_lite.conf import Conf, ConfigError
from senlin_lite.conf.review import silenced
from senlin_lite.internals import oslo_policy as parser

if TYPE_CHECKING:
    from senlin_lite.client.specs.document import Document

LOG = logging.getLogger(__name__)

SECTION = "oslo_policy"
WEBHOOKS = "webhooks:trigger"
# Senlin's rules that we never check, and why.
SENLINS = {
    WEBHOOKS: "a webhook's URL is its only credential. Limit 'receivers:create' instead",
    **dict.fromkeys(
        ("cluster_policies:attach", "cluster_policies:detach", "cluster_policies:update"),
        "as in Senlin, 'clusters:action' decides",
    ),
}


class Rule(NamedTuple):
    """A rule as the operator wrote it, with its file so that an error can name the line."""

    check: Any
    document: "Document"


class Enforcer(policy.Enforcer):
    """An oslo.policy enforcer that checks the policy files whenever it loads them.

    A bad file raises ``ConfigError`` at the start. After a bad edit later on, the enforcer logs the
    error and keeps the rules that it has.
    """

    def __init__(self, conf: Conf, defaults: Sequence[policy.RuleDefault]) -> None:
        opts.set_defaults(conf, policy_file="policy.yaml")
        super().__init__(conf, use_conf=False)
        self.register_defaults(list(defaults))
        self._conf, self._loading, self._complaint = conf, threading.Lock(), ""
        self._stamps: dict[str, tuple[int, ...]] | None = None
        self.warnings: list[str] = []
        self._load()
        conf.remarks.warnings.extend(self.warnings)

    def load_rules(self, force_reload: bool = False) -> None:
        """Reloads the rules if a file has changed. oslo.policy calls this before each decision."""
        with self._loading:
            try:
                self._load()
                self._complaint = ""
            except ConfigError as error:
                if str(error) != self._complaint:
                    self._complaint = str(error)
                    LOG.error("%s The earlier rules stay in force.", error)

    def _load(self) -> None:
        from_main_file = next(iter(self._stamps or ()), None)
        try:
            stamps = {path: _stamp(path) for path in _paths(self._conf, from_main_file)}
        except OSError as error:
            raise ConfigError(f"{error.filename}: {error.strerror}.") from None
        if stamps == self._stamps:
            return
        written = {name: rule for path in stamps for name, rule in _read(path)}
        checks = {name: default.check for name, default in self.registered_rules.items()}
        checks |= {name: _parse(name, rule) for name, rule in written.items()}
        self.warnings = list(_review(written, checks, self.registered_rules, self.default_rule))
        self.set_rules(checks)
        self._stamps = stamps


def _paths(conf: Conf, earlier: str | None) -> Iterator[str]:
    """Lists the policy file, then the files of the policy directories.

    ``earlier`` is the first path of the previous load, if there was one.
    """
    options = conf[SECTION]
    found = options.policy_file and conf.find_file(options.policy_file)
    if not found and options.policy_file and conf.written(SECTION, "policy_file"):
        cause = f"There is no file {options.policy_file}. For the default rules, remove the option."
        raise conf.refuse((SECTION, "policy_file"), cause)
    # policy.json was Senlin's earlier default. It is looked for only beside the configuration
    # files, whereas oslo.policy would look in the home directory too.
    beside = (os.path.join(os.path.dirname(path), "policy.json") for path in conf.paths)
    if found := found or next(filter(os.path.exists, beside), None):
        yield found
    elif earlier and os.path.basename(earlier) in ("policy.yaml", "policy.json"):
        yield earlier  # it is gone, perhaps only while an editor saves it
    for name in options.policy_dirs:
        if directory := conf.find_file(name):
            entries = sorted(Path(directory).iterdir())
            yield from (str(e) for e in entries if not (e.name.startswith(".") or e.is_dir()))
        elif name and name != "policy.d":
            raise conf.refuse((SECTION, "policy_dirs"), f"There is no directory {name}.")


def _stamp(path: str) -> tuple[int, ...]:
    """Gives a value that changes whenever the file is edited or replaced."""
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _read(path: str) -> list[tuple[str, Rule]]:
    from senlin_lite.client.specs.document import Document, SpecError

    try:
        document = Document(path, may_be_empty=True)  # as the sample file is
    except SpecError as error:
        raise ConfigError(str(error)) from None
    return [(name, Rule(check, document)) for name, check in document.data.items()]


def _about(name: str, rule: Rule, text: str) -> str:
    """Words a message about a rule, beginning with the rule's file and line."""
    return str(rule.document.error((name,), f"The rule '{name}' {text}."))


def _terms(check: Any) -> list[str]:
    """Lists a rule's single checks, such as ``role:admin``.

    In an old file, a rule may be a list instead of a string.
    """
    if isinstance(check, list):
        return [term for part in check for term in _terms(part)]
    words = (word.lstrip("(").rstrip(")") for word in str(check).split())
    return [word for word in words if word.lower() not in ("", "and", "or", "not")]


def _parse(name: str, rule: Rule) -> Any:
    if not isinstance(rule.check, str | list):
        advice = 'must be text in quotes, such as "!" for nobody or "@" for everybody'
        raise ConfigError(_about(name, rule, advice))
    terms = _terms(rule.check)
    for term in terms:
        if not _is_check(term):
            raise ConfigError(
                _about(name, rule, f"has '{term}', which is no check like role:admin")
            )
    with silenced(parser.LOGGER):
        parsed = parser.parse_rule(rule.check)
    # For a rule that it cannot parse, oslo.policy gives "!", the check that nobody passes.
    if isinstance(parsed, str) or (str(parsed) == "!" and terms != ["!"]):
        raise ConfigError(_about(name, rule, "has a misplaced 'and', 'or', 'not' or bracket"))
    return parsed


def _is_check(term: str) -> bool:
    """Tells whether a term is a check that can be evaluated, and no misspelt 'role' or 'rule'."""
    kind, _, match = term.partition(":")
    if term in ("@", "!"):
        return True
    near = kind.lower() != "roles" and difflib.get_close_matches(
        kind.lower(), ("role", "rule"), 1, 0.75
    )
    try:
        match % collections.defaultdict(str)
        ast.parse(kind, mode="eval")  # the library does both at each decision
    except (SyntaxError, TypeError, ValueError):
        return False
    return bool(match) and (not near or kind in ("role", "rule"))


def _review(
    written: dict[str, Rule], checks: dict[str, Any], ours: Collection[str], fallback: object
) -> Iterator[str]:
    """Checks the names in the operator's rules, and yields a warning for each rule without effect.

    Raises ``ConfigError`` for a rule that uses an undefined rule, depends on itself, has what looks
    like a misspelt name, or tries to forbid webhooks.
    """
    uses = {
        name: {term.removeprefix("rule:") for term in _terms(check) if term.startswith("rule:")}
        for name, check in checks.items()
    }
    used = set().union(*uses.values())
    for name, rule in written.items():
        for missing in sorted(uses[name] - checks.keys()):
            raise ConfigError(_about(name, rule, f"uses 'rule:{missing}', which is not defined"))
        if _leads_to(name, uses):
            raise ConfigError(_about(name, rule, "depends on itself"))
        if name in ours or name in used:
            continue
        if name in SENLINS:
            if name == WEBHOOKS and str(checks[name]) in ("!", "rule:deny_everybody"):
                raise ConfigError(_about(name, rule, f"cannot be enforced: {SENLINS[name]}"))
            if str(checks[name]) != "@":
                yield _about(name, rule, f"has no effect: {SENLINS[name]}")
        elif name == fallback:
            yield _about(name, rule, "has no effect: every request has a rule of its own")
        else:
            close = difflib.get_close_matches(name.lower(), [*ours, *SENLINS], 1, 0.8)
            if close or ":" in name:
                advice = f"did you mean '{close[0]}'?" if close else "see etc/policy.yaml.sample"
                raise ConfigError(
                    _about(name, rule, f"does not exist; {advice}").replace("?.", "?")
                )
            yield _about(name, rule, "has no effect: no other rule uses it")


def _leads_to(name: str, uses: dict[str, set[str]]) -> bool:
    """Tells whether a rule depends on itself, directly or through other rules."""
    reached, frontier = set[str](), uses[name]
    while frontier:
        reached |= frontier
        frontier = set().union(*(uses.get(each, ()) for each in frontier)) - reached
    return name in reached
