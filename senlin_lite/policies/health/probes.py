"""Polls nodes' URLs. Only evidence makes a node ail: an error leaves its health unknown."""

import difflib
import errno
import re
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from senlin_lite.cloud import outbound
from senlin_lite.model import addresses
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.cluster_config import PORT
from senlin_lite.model.errors import BadRequest, Error, ServiceUnavailable, printable
from senlin_lite.model.records import Json, Node
from senlin_lite.policies.health import pattern
from senlin_lite.policies.inspection import Inspection

POLLS_AT_ONCE = 8
MISMATCH = "The reply does not match 'poll_url_healthy_response'."
# The engine's own machine has run out of something, or has no network.
OWN_ERRORS = (
    errno.EMFILE,
    errno.ENFILE,
    errno.ENOMEM,
    errno.ENOBUFS,
    errno.EADDRNOTAVAIL,
    errno.EAFNOSUPPORT,
    errno.ENETDOWN,
    errno.ENETUNREACH,
    errno.EPERM,  # its firewall
    errno.EACCES,
)


PLACEHOLDERS = ("nodename", "address", "port", "index")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


def url_for(template: str, node: Node, config: Json) -> str:
    """Fills in a health URL. It raises ``BadRequest`` if the node lacks what that names."""
    address = addresses.address_of(node)
    values = {
        "nodename": quote(node.name, safe=""),
        "address": address and addresses.as_host(address),
        "port": addresses.port_of(node, config),
        "index": node.index,
    }

    def fill(found: re.Match[str]) -> str:
        if (value := values.get(found[1], found[0])) is None:
            advice = f" Set '{PORT}' in the cluster's config." if found[1] == "port" else ""
            raise BadRequest(f"'poll_url' has {found[0]}, but the node has no {found[1]}.{advice}")
        return str(value)

    return _PLACEHOLDER.sub(fill, template)


def validate_url(template: str) -> None:
    """Raises ``ValueError``, whose text completes the sentence "The URL ..."."""
    for found in _PLACEHOLDER.finditer(template):
        meant = difflib.get_close_matches(found[1].lower()[:20], PLACEHOLDERS, n=1, cutoff=0.7)
        if meant and found[1] not in PLACEHOLDERS:
            raise ValueError(f"has {found[0]}, which is not filled in: write {{{meant[0]}}}")
    outbound.parse_url(_PLACEHOLDER.sub(lambda f: "1" if f[1] in PLACEHOLDERS else f[0], template))


def inconclusive(cause: BaseException | None) -> bool:
    """Tells whether a poll that failed with this error would fail for a healthy node too."""
    if isinstance(cause, socket.gaierror):
        return cause.errno not in (socket.EAI_NONAME, socket.EAI_NODATA)  # the resolver failed
    if isinstance(cause, ssl.SSLError):  # its numbers are not those of errno
        return isinstance(cause, ssl.SSLCertVerificationError)
    return isinstance(cause, OSError) and cause.errno in OWN_ERRORS


class Probes(Inspection):
    """Also polls the nodes' URLs."""

    def urls(self, nodes: list[Node], options: Json) -> dict[str, Finding]:
        """Gives the nodes that do not pass their poll: those that ail, and those in doubt."""
        too_slow: Error | None = None

        def poll(node: Node) -> Finding | None:
            nonlocal too_slow
            self.check_lease()
            try:
                body = self._fetch(url_for(options["poll_url"], node, self.cluster.config), options)
            except ServiceUnavailable as failure:
                if inconclusive(failure.__cause__):
                    return self._cannot_tell(failure)
                life = Life.ALIVE if options["poll_url_conn_error_as_unhealthy"] else Life.UNKNOWN
                return Finding(life, f"Its poll fails. {printable(failure)}")
            except Error as error:
                return self._cannot_tell(error)
            try:
                if not too_slow and not pattern.found(options["poll_url_healthy_response"], body):
                    return Finding(reason=f"Its poll fails. {MISMATCH}")
            except Error as error:
                too_slow = error
            return self._cannot_tell(too_slow) if too_slow else None

        with ThreadPoolExecutor(POLLS_AT_ONCE) as pollers:
            findings = zip(nodes, pollers.map(poll, nodes), strict=True)
            return {node.id: finding for node, finding in findings if finding}

    def _cannot_tell(self, error: Error) -> Finding:
        self.note(error)
        return Finding(Life.UNKNOWN, f"Its health URL cannot be polled. {printable(error)}")

    def _fetch(self, url: str, options: Json) -> str:
        verify = options["poll_url_ssl_verify"]
        reply = outbound.request(self.catalog.conf, "GET", url, verify=verify)
        if reply.status >= 400:
            raise ServiceUnavailable(f"The reply has the status {reply.status}.")
        if reply.status >= 300:
            raise BadRequest("'poll_url' redirects, which is not followed: name its target.")
        return reply.body.decode(errors="replace")
