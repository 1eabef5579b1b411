"""Polls nodes' URLs. Only evidence makes a node ail: an error leaves its health unknown."""

import errno
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from senlin_lite.cloud import outbound
from senlin_lite.model.availability import Finding
from senlin_lite.model.errors import BadRequest, Error, ServiceUnavailable, printable
from senlin_lite.model.records import Json, Node
from senlin_lite.policies.health import pattern
from senlin_lite.policies.inspection import Inspection

POLLS_AT_ONCE = 8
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


def url_for(template: str, name: str) -> str:
    return template.replace("{nodename}", quote(name, safe=""))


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
        """Gives the nodes that fail their poll."""
        too_slow = False

        def poll(node: Node) -> str | None:
            nonlocal too_slow
            self.check_lease()
            try:
                body = self._fetch(url_for(options["poll_url"], node.name), options)
            except ServiceUnavailable as failure:
                if inconclusive(failure.__cause__):
                    self.note(failure)
                    return None
                return printable(failure) if options["poll_url_conn_error_as_unhealthy"] else None
            except Error as error:
                self.note(error)
                return None
            try:
                if not too_slow and not pattern.found(options["poll_url_healthy_response"], body):
                    return "The reply does not match 'poll_url_healthy_response'."
            except Error as error:
                too_slow = True
                self.note(error)
            return None

        with ThreadPoolExecutor(POLLS_AT_ONCE) as pollers:
            failures = zip(nodes, pollers.map(poll, nodes), strict=True)
            return {
                node.id: Finding(reason=f"Its poll fails. {why}") for node, why in failures if why
            }

    def _fetch(self, url: str, options: Json) -> str:
        verify = options["poll_url_ssl_verify"]
        reply = outbound.request(self.catalog.conf, "GET", url, verify=verify)
        if reply.status >= 400:
            raise ServiceUnavailable(f"The reply has the status {reply.status}.")
        if reply.status >= 300:
            raise BadRequest("'poll_url' redirects, which is not followed: name its target.")
        return reply.body.decode(errors="replace")
