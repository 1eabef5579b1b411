"""The ways to look at nodes. Only evidence makes a node ail: an error leaves its health unknown."""

import copy
import errno
import functools
import socket
import ssl
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from urllib.parse import quote

from senlin_lite.cloud import outbound
from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.errors import translated
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import BadRequest, Error, ServiceUnavailable, printable
from senlin_lite.model.health import Ailment, unchanged
from senlin_lite.model.records import Cluster, Json, Node, Profile
from senlin_lite.plugin.catalog import Catalog
from senlin_lite.plugin.task import Later, NodeTask
from senlin_lite.plugin.types import ProfileType
from senlin_lite.policies.health import pattern

POLLS_AT_ONCE = 8
PATIENCE_SECONDS = 120  # for a check that keeps saying "later"
GATHER_SECONDS = 1  # for which the first check that is due waits for the others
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

Check = Callable[[ProfileType, NodeTask], Later | Finding | str | None]


def url_for(template: str, name: str) -> str:
    return template.replace("{nodename}", quote(name, safe=""))


def inconclusive(cause: BaseException | None) -> bool:
    """Tells whether a poll that failed with this error would fail for a healthy node too."""
    if isinstance(cause, socket.gaierror):
        return cause.errno not in (socket.EAI_NONAME, socket.EAI_NODATA)  # the resolver failed
    if isinstance(cause, ssl.SSLError):  # its numbers are not those of errno
        return isinstance(cause, ssl.SSLCertVerificationError)
    return isinstance(cause, OSError) and cause.errno in OWN_ERRORS


@dataclass
class Probes:
    """Looks at nodes during one poll. Each method gives the ailments by node id."""

    catalog: Catalog
    cluster: Cluster
    check_lease: Callable[[], None]
    trouble: str = ""  # the first error

    def resources(self, nodes: list[Node], check: Check) -> dict[str, Ailment]:
        """Checks the nodes' resources in waves, so that a profile can ask about many at once."""
        found = {n.id: Ailment("The node has no resource.") for n in nodes if not n.physical_id}
        with self.catalog.database.read() as db:
            profiles = db.get_many(Profile, {node.profile_id for node in nodes})
        tasks = [self._task(n) for n in nodes if n.physical_id and n.profile_id in profiles]
        deadline = time.monotonic() + PATIENCE_SECONDS
        while tasks:
            self.check_lease()
            waiting = []
            for task in tasks:
                try:
                    with translated():
                        profile = self.catalog.profiles.of(profiles[task.node.profile_id])
                        outcome = check(profile, task)
                except Error as error:
                    self._note(error)
                    continue
                if isinstance(outcome, Later):
                    waiting.append((outcome.seconds, task))
                elif (finding := Finding.of(outcome)).life in (Life.DEAD, Life.OFF):
                    found[task.node.id] = Ailment(
                        finding.reason, vanished=not task.node.physical_id
                    )
            tasks = [task for _, task in waiting]
            if tasks and time.monotonic() > deadline:
                self._note(ServiceUnavailable(f"A check took over {PATIENCE_SECONDS} s."))
                break
            if pauses := [seconds for seconds, _ in waiting]:
                # A check that came back too early would miss the call that the others share.
                time.sleep(min(max(pauses), min(pauses) + GATHER_SECONDS, PATIENCE_SECONDS))
        return found

    def urls(self, nodes: list[Node], options: Json) -> dict[str, Ailment]:
        too_slow = False

        def poll(node: Node) -> str | None:
            nonlocal too_slow
            self.check_lease()
            try:
                body = self._fetch(url_for(options["poll_url"], node.name), options)
            except ServiceUnavailable as failure:
                if inconclusive(failure.__cause__):
                    self._note(failure)
                    return None
                return printable(failure) if options["poll_url_conn_error_as_unhealthy"] else None
            except Error as error:
                self._note(error)
                return None
            try:
                if not too_slow and not pattern.found(options["poll_url_healthy_response"], body):
                    return "The reply does not match 'poll_url_healthy_response'."
            except Error as error:
                too_slow = True
                self._note(error)
            return None

        with ThreadPoolExecutor(POLLS_AT_ONCE) as pollers:
            failures = zip(nodes, pollers.map(poll, nodes), strict=True)
            return {node.id: Ailment(f"Its poll fails. {why}") for node, why in failures if why}

    def _fetch(self, url: str, options: Json) -> str:
        verify = options["poll_url_ssl_verify"]
        reply = outbound.request(self.catalog.conf, "GET", url, verify=verify)
        if reply.status >= 400:
            raise ServiceUnavailable(f"The reply has the status {reply.status}.")
        if reply.status >= 300:
            raise BadRequest("'poll_url' redirects, which is not followed: name its target.")
        return reply.body.decode(errors="replace")

    def _task(self, node: Node) -> NodeTask:
        def check_lease() -> None:
            """Stops the check if an action has taken the node, since a check holds no lock."""
            self.check_lease()
            with self.catalog.database.read() as db:
                if not unchanged(db.get(Node, node.id), node):
                    raise ServiceUnavailable("An action took a node during its check.")

        return NodeTask(
            node=copy.deepcopy(node),
            cluster=self.cluster,
            memo={},
            connect=lambda: self._cloud,
            check_lease=check_lease,
        )

    @functools.cached_property
    def _cloud(self) -> Cloud:
        return self.catalog.clouds.as_user(self.cluster.user, self.cluster.project)

    def _note(self, error: Error) -> None:
        self.trouble = self.trouble or f"The health of some nodes is unknown. {printable(error)}"
