"""Writes the cluster file of an existing cluster, such that applying it changes nothing."""

from dataclasses import dataclass
from typing import Any

import yaml

from senlin_lite.client.api import Client
from senlin_lite.client.apply import comparing, names, rollout_checks, secrecy
from senlin_lite.client.apply.file import ClusterFile
from senlin_lite.client.apply.live import AUTOSCALE, Attached, Live, Observer, Stored
from senlin_lite.client.apply.record import RECORD_KEY
from senlin_lite.client.http import ClientError, Json, without_none
from senlin_lite.client.specs.document import TAG, Document, SpecError, SpecLoader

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
    live = Observer(client, found["name"]).look(found["id"])
    if not (cluster := live.cluster):
        raise ClientError(
            f"Cluster '{identity}' is in another project, whose specs you do not see whole. "
            "Export it as a member of that project."
        )
    warnings: list[str] = []
    if any(each["name"] == cluster["name"] for each in live.other_clusters):
        warnings.append("Another cluster has the same name. Rename one before you apply this.")
    content = _settings(live, cluster) | {
        "profile": _profile(live, warnings),
        "rollout": _rollout(live, cluster["name"], warnings),
        "policies": {
            key: _policy(cluster["name"], key, each, warnings)
            for key, each in live.attached.items()
        },
        "receivers": {key: _receiver(each) for key, each in live.receivers.items()},
    }
    specs = [content["profile"], *content["policies"].values()]
    parts = [content["rollout"], *(each["properties"] for each in specs)]
    if private := sorted(set(secrecy.private_keys(parts))):
        warnings.append(f"Before you share this file, look for secrets in: {', '.join(private)}.")
    result = Export({key: value for key, value in content.items() if value != {}}, warnings)
    _check_reads_back(result)
    return result


def _settings(live: Live, cluster: Json) -> Json:
    keys = ["name", "desired_capacity", "min_size", "max_size", "timeout"]
    if any(each.enabled and each.policy.base_type == AUTOSCALE for each in live.attached.values()):
        keys.remove("desired_capacity")
    maps = {part: without_none(cluster[part]) for part in ("config", "metadata")}
    maps["metadata"].pop(RECORD_KEY, None)
    return {key: cluster[key] for key in keys} | maps


def _profile(live: Live, warnings: list[str]) -> Json:
    """Gives the profile that the cluster has, or is on its way to."""
    profile = live.rollout_profile or live.profile
    assert profile
    spec = _spec(profile)
    if not (passwords := secrecy.passwords(spec["properties"])):
        return spec
    left_out = ", ".join(ascii(".".join(place))[1:-1] for place in passwords)
    warnings.append(f"The profile leaves out {left_out}. With keep_secrets, the cluster's stay.")
    return (
        {"keep_secrets": True}
        | spec
        | {"properties": secrecy.without_passwords(spec["properties"])}
    )


def _rollout(live: Live, cluster: str, warnings: list[str]) -> Json:
    """Gives the ``rollout``. A check's URL is known only if the last rollout has had it too."""
    if live.record.rollout is None:
        for name, check in rollout_checks.by_name(live.last_terms).items():
            if "url" in check:
                warnings.append(f"Check {name!a} may have headers, which the service never shows.")
        return live.last_terms
    last = rollout_checks.by_name(live.last_terms).values()
    urls = {
        rollout_checks.seal(cluster, each["url"]): each["url"] for each in last if "url" in each
    }
    checks = []
    for name, sealed in rollout_checks.by_name(live.pace).items():
        check = {key: value for key, value in sealed.items() if key not in rollout_checks.SECRETS}
        check |= without_none({"url": urls.get(str(sealed.get("url")))})
        if missing := sorted(sealed.keys() - check.keys()):
            check[rollout_checks.KEEP] = True
            warnings.append(
                f"Check {name!a} leaves out its {' and '.join(missing)}. With keep_secrets, this "
                "file starts no rollout."
            )
        checks.append({"name": name} | check)
    return live.pace | {"checks": checks} if checks else live.pace


def _policy(cluster: str, key: str, attached: Attached, warnings: list[str]) -> Json:
    policy = attached.policy
    switches = {} if attached.enabled else {"enabled": False}
    places = secrecy.write_only_places(policy.normal["properties"])
    # The revision tells whether there is more to a spec than is shown. Without one, there may be.
    if places and not (
        policy.mark and policy.mark.revision == names.revision(cluster, policy.normal)
    ):
        switches["keep_secrets"] = True
        warnings.append(
            f"Policy '{key}' {'has' if policy.mark else 'may have'} secrets that the service never "
            f"shows ({' or '.join(places)}). With keep_secrets, they stay while it is unchanged."
        )
    return switches | _spec(policy)


def _spec(stored: Stored) -> Json:
    kind, _, version = stored.normal["type"].rpartition("-")
    about = without_none({"description": stored.spec.get("description")})
    return {"type": kind, "version": version, **about, "properties": stored.spec["properties"]}


def _receiver(receiver: Json) -> Json:
    fields = {"type": receiver["type"], "action": receiver["action"]}
    return without_none(fields | {"params": without_none(receiver["params"]) or None})


def _check_reads_back(result: Export) -> None:
    """Warns if the file would be read otherwise than it was meant, as ``{get_file: x}`` would."""
    try:
        file = ClusterFile(Document("the export", SpecLoader, result.text()))
    except SpecError as error:
        result.warnings.append(f"This file cannot be applied as it is: {error}")
        return
    written = result.content["profile"]["properties"]
    if not comparing.same(_filled(file.profile.source.spec["properties"]), _filled(written)):
        result.warnings.append("The profile would be read otherwise: see apply --dry-run first.")


def _filled(properties: Json) -> Json:
    return {key: value for key, value in properties.items() if value}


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
