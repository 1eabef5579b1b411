"""Reads a rollout's ``checks`` from a file, and keeps their secrets out of what readers see."""

import re

from senlin_lite.client.api import Client
from senlin_lite.client.apply import names
from senlin_lite.client.apply.values import Section
from senlin_lite.client.http import ApiError, Json

MAX_CHECKS = 10
KEYS = ("name", "source", "queue", "query", "url", "headers", "per_node", "max", "min")
SOURCES = ("queue", "prometheus", "reported")
BOUNDS, MAX_VALUE = ("max", "min"), 1e18
SECRETS = ("url", "headers")
KEEP = "keep_secrets"  # an export has had to leave some of a check's secrets out


def read(parent: Section) -> list[Json]:
    """Gives the section's ``checks``, as the action ``rollout`` takes them but for ``KEEP``."""
    if not isinstance(given := parent.data["checks"], list):
        raise parent.error("'checks' must be a list, with '- name: ...' for each.", "checks")
    if len(given) > MAX_CHECKS:
        raise parent.error(
            f"A rollout has at most {MAX_CHECKS} checks, not {len(given)}.", "checks"
        )
    checks: list[Json] = []
    for at, each in enumerate(given):
        section = Section(parent.document, (*parent.place, "checks", str(at)), each)
        if (check := _check(section))["name"] in (earlier["name"] for earlier in checks):
            raise section.error(f"Two checks have the name {check['name']!r:.80}.", "name")
        checks.append(check)
    return checks


def verify(client: Client, parent: Section, terms: Json) -> None:
    """Has the service check the sources of a section's checks, and names the line of a mistake.

    A rollout's dry run needs a cluster, and a profile that may not exist yet. An autoscale policy
    has the same sources, and is validated without either.
    """
    if not (checks := terms.get("checks")):
        return
    metrics = []
    for check in checks:
        is_whole = "url" in check or not check.get(KEEP)
        source = check if is_whole else {"name": check["name"], "source": "reported"}
        metrics.append({k: v for k, v in source.items() if k not in (*BOUNDS, KEEP)})
    properties = {
        "metrics": [each | {"target": 1} for each in metrics],
        "interval": terms.get("check_interval"),
    }
    spec = {"type": "senlin.policy.autoscale", "version": "1.0", "properties": properties}
    try:
        client.request("POST", "/policies/validate", {"policy": {"spec": spec}})
    except ApiError as error:
        if error.status != 400:
            raise
        message = re.sub(r"^'interval'", "'check_interval'", str(error))
        message = re.sub(r"^'metrics\[", "'checks[", message)
        quoted = re.match(r"'([^']+)'", message)
        place = re.findall(r"[^.\[\]]+", quoted[1]) if quoted else ["checks"]
        raise parent.error(message, *place) from None


def to_send(parent: Section, terms: Json) -> Json:
    """Gives a section's terms as they are sent, or refuses them if secrets are missing."""
    checks = []
    for at, check in enumerate(terms.get("checks", ())):
        if check.get(KEEP):
            raise parent.error(
                f"A rollout needs all of the check '{check['name']}', and the service never gives "
                f"secrets back. Put its 'url' and 'headers' in, and remove '{KEEP}'.",
                *("checks", str(at), KEEP),
            )
        checks.append({key: value for key, value in check.items() if key != KEEP})
    return terms | {"checks": checks} if checks else terms


def sealed(cluster: str, terms: Json, earlier: Json | None = None) -> Json:
    """Gives a rollout's terms with a revision in place of each secret, for the cluster's record.

    A check with ``KEEP`` has the revisions that it lacks from the ``earlier`` sealed terms.
    """
    before, checks = by_name(earlier or {}), []
    for check in terms.get("checks", ()):
        kept = before.get(check["name"], {}) if check.get(KEEP) else {}
        checks.append(
            {key: kept[key] for key in SECRETS if key in kept}
            | {key: value for key, value in check.items() if key != KEEP}
            | {key: seal(cluster, check[key]) for key in SECRETS if key in check}
        )
    return terms | {"checks": checks} if checks else terms


def seal(cluster: str, secret: object) -> str:
    return names.revision(cluster, {"secret": secret})


def by_name(terms: Json) -> dict[str, Json]:
    """Gives the checks of a rollout's terms. Anybody may have edited those of a record."""
    checks = terms.get("checks")
    found = checks if isinstance(checks, list) else []
    return {str(each.get("name")): each for each in found if isinstance(each, dict)}


def _check(section: Section) -> Json:
    section.allow((*KEYS, KEEP))
    section.require("name", "source")
    check: Json = {}
    for key in section.data:
        if key == "source":
            check[key] = section.choice(key, SOURCES)
        elif key in BOUNDS:
            check[key] = section.number(key, MAX_VALUE)
        elif key in ("per_node", KEEP):
            check[key] = section.boolean(key, False)
        elif key != "headers":
            check[key] = section.text(key)
        elif headers := section.free_map(key):
            # A file that holds a token ends in a line break, which no header may have.
            check[key] = {k: v.strip() if isinstance(v, str) else v for k, v in headers.items()}
    if not check.keys() & BOUNDS:
        raise section.error(f"The check {check['name']!r:.80} needs a 'max' or a 'min'.")
    if check.get("min", -MAX_VALUE) > check.get("max", MAX_VALUE):
        raise section.error(f"'min' ({check['min']}) must not be above 'max'.", "min")
    return check
