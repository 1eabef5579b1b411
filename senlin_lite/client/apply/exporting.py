"""Writes the cluster file of an existing cluster, such that applying it changes nothing."""

import copy
import functools
import operator
from dataclasses import dataclass
from typing import Any

import yaml

from senlin_lite.client.api import Client
from senlin_lite.client.apply.file import ClusterFile
from senlin_lite.client.apply.live import Stored, look, one_at_a_time
from senlin_lite.client.apply.record import RECORD_KEY
from senlin_lite.client.apply.wording import same
from senlin_lite.client.http import ClientError, Json, without_none
from senlin_lite.client.specs.document import TAG, SpecError

# Characters that YAML takes for line ends, or that a reader of files drops or refuses.
FRAGILE = frozenset("\r\x85\xa0\u2028\u2029\ufeff")


@dataclass
class Export:
    """The content of a cluster file, and what its user should know about it."""

    content: Json
    warnings: list[str]

    def text(self, *, ascii_only: bool = False) -> str:
        """Gives the file as YAML, with the warnings as comments at its head."""
        comments = "".join(f"# {line}\n" for line in self.warnings)
        if ascii_only:
            comments = comments.encode("ascii", "backslashreplace").decode()
        return comments + yaml.dump(
            self.content, Dumper=_Dumper, sort_keys=False, allow_unicode=not ascii_only, width=100
        )


def export(client: Client, identity: str) -> Export:
    """Describes a cluster, given by name or id, as a cluster file."""
    found = client.get("cluster", identity)
    if all(each["id"] != found["id"] for each in client.list("cluster", name=found["name"])):
        raise ClientError(
            f"Cluster '{identity}' is in another project, whose specs you do not see whole. "
            "Export it as a member of that project."
        )
    live = look(client, found["name"], found["id"])
    if not ((cluster := live.cluster) and (profile := live.rollout_profile or live.profile)):
        raise ClientError(f"Cluster '{identity}' has just been deleted.")
    warnings: list[str] = []
    if live.twins:
        warnings.append("Another cluster has the same name. Rename one before you apply this.")
    keys = ["name", "desired_capacity", "min_size", "max_size", "timeout"]
    if any(each.enabled and each.policy.has("sets_size") for each in live.attached.values()):
        keys.remove("desired_capacity")
    content = {key: cluster[key] for key in keys} | {
        "config": without_none(cluster["config"]),
        "metadata": without_none(cluster["metadata"] | {RECORD_KEY: None}),
        "profile": _spec(profile, "The profile", warnings),
        "rollout": one_at_a_time(live.pace) if live.state_terms else live.pace,
        "policies": {
            key: ({} if each.enabled else {"enabled": False})
            | _spec(each.policy, f"Policy '{key}'", warnings)
            for key, each in live.attached.items()
        },
        "receivers": {key: _receiver(each) for key, each in live.receivers.items()},
    }
    if any("keep_secrets" in each for each in live.pace.get("checks", ())):
        warnings.append("Checks leave out their secrets. With keep_secrets, no rollout starts.")
    specs = [profile, *(each.policy for each in live.attached.values())]
    private = [p for s in specs for p in s.details["private"] if p not in s.details["credentials"]]
    if private:
        warnings.append(f"Before you share this file, look for secrets in: {_listed(private)}.")
    result = Export({key: value for key, value in content.items() if value != {}}, warnings)
    _check_reads_back(result)
    return result


def _spec(stored: Stored, subject: str, warnings: list[str]) -> Json:
    """Gives a spec without its passwords. The service has left out what is write-only."""
    properties, details = copy.deepcopy(stored.spec["properties"]), stored.details
    for *path, key in details["credentials"]:
        functools.reduce(operator.getitem, path, properties).pop(key, None)
    if left_out := _listed([*details["credentials"], *details["write_only"]]):
        how = "they stay while it is unchanged" if details["write_only"] else "the cluster's stay"
        warnings.append(f"{subject} leaves out {left_out}. With keep_secrets, {how}.")
    spec = {
        "keep_secrets": bool(left_out) or None,
        "type": stored.base_type,
        "version": stored.type.rpartition("-")[2],
        "description": stored.spec.get("description"),
    }
    return without_none(spec) | {"properties": properties}


def _listed(places: list[list[str | int]]) -> str:
    return ", ".join(sorted({ascii(".".join(map(str, each)))[1:-1] for each in places}))


def _receiver(receiver: Json) -> Json:
    fields = {"type": receiver["type"], "action": receiver["action"]}
    return without_none(fields | {"params": without_none(receiver["params"]) or None})


def _check_reads_back(result: Export) -> None:
    """Warns if the file would be read otherwise than it was meant, as ``{get_file: x}`` would."""
    try:
        file = ClusterFile.parse(result.text(), "the export")
    except SpecError as error:
        result.warnings.append(f"This file cannot be applied as it is: {error}")
        return
    both = (each["profile"]["properties"].items() for each in (file.content, result.content))
    if not same(*({key: value for key, value in each if value} for each in both)):
        result.warnings.append("The profile would be read otherwise: see apply --dry-run first.")


class _Dumper(yaml.SafeDumper):
    """Writes YAML that people can edit, and that ``SpecLoader`` reads as the very same values."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def text(self, value: str) -> yaml.ScalarNode:
        style = '"' if FRAGILE.intersection(value) else "|" if "\n" in value else None
        return self.represent_scalar(TAG + "str", value, style)

    def number(self, value: float) -> yaml.ScalarNode:
        # PyYAML would write 1e-07 as 1.0e-07, which is then kept as text.
        return self.represent_scalar(TAG + "float", str(value))


_Dumper.add_representer(str, _Dumper.text)
_Dumper.add_representer(float, _Dumper.number)
