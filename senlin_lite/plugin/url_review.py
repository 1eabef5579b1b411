"""Finding the URLs in specs that ``[outbound]`` would refuse, without connecting to any."""

import socket
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from senlin_lite.cloud import outbound
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Json, Policy, Profile
from senlin_lite.plugin.types import Catalog

LOOKUPS_AT_ONCE = 16


class Objection(NamedTuple):
    text: str  # it names the host only, since a URL's path is often a secret
    certain: bool


def review(catalog: Catalog, records: Iterable[Profile | Policy]) -> list[Objection]:
    uses = [(record, key, url) for record in records for key, url in _urls(catalog, record)]
    urls, allowed = {url for *_, url in uses}, catalog.conf.outbound.allowed_networks
    with ThreadPoolExecutor(LOOKUPS_AT_ONCE) as pool:
        verdicts = dict(zip(urls, pool.map(lambda url: _judge(url, allowed), urls), strict=True))
    return [
        Objection(
            f"{type(record).__name__} {record.name!r} ({record.id}): '{key}' {verdict.text}.",
            verdict.certain,
        )
        for record, key, url in uses
        if (verdict := verdicts[url])
    ]


def _urls(catalog: Catalog, record: Profile | Policy) -> Iterator[tuple[str, str]]:
    try:
        types = catalog.profiles if isinstance(record, Profile) else catalog.policies
        properties: Json = types.of(record).properties
    except InvalidSpec:
        return
    if (hooks := properties.get("hooks")) and hooks["type"] == "webhook":
        yield "hooks.params.url", hooks["params"]["url"]
    for mode in (properties.get("detection") or {}).get("detection_modes") or ():
        if mode["type"] == "NODE_STATUS_POLL_URL":
            yield "poll_url", mode["options"]["poll_url"]
    if url := properties.get("template_url"):
        yield "template_url", url


def _judge(url: str, allowed: list[str]) -> Objection | None:
    try:
        host = str(outbound.parse_url(url).hostname)
    except ValueError as error:
        return Objection(str(error), certain=True)
    if "{" in host:
        return Objection(
            f"names a host for each node, {host}; [outbound] allowed_networks must hold their "
            "addresses unless they are public",
            certain=False,
        )
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return Objection(f"names {host}, which has no address from here", certain=False)
    reasons = [outbound.refusal(str(address[0]), allowed) for *_, address in found]
    return Objection(f"is refused: {reasons[0]}", certain=True) if all(reasons) else None
