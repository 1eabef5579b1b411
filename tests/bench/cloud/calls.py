"""Counting a contender's calls to the cloud, from the access logs of the testbed's services."""

import re
from collections import Counter

from tests.bench.cloud.project import OWN_AGENT
from tests.support import stack

LOGS = {
    "Nova": "nova-api",
    "Neutron": "neutron",
    "Glance": "glance",
    "Keystone": "keystone",
    "Zaqar": "zaqar",
}
# As ACCESS_LOG in the testbed's common.sh has it.
LINE = re.compile(
    r'"(?P<method>[A-Z]+) (?P<path>[^ ?]+)\S* HTTP/1.1" \d+ \S+ "[^"]*" '
    r'"(?P<agent>[^"]*)" "(?P<user>[^"]*)" "(?P<service_user>[^"]*)"'
)
CLOUD_USERS = {"nova", "zaqar"}  # Neutron, Glance and Placement log in as "nova" too
# A call without a token has no user. Nova's API and Neutron go by their web server's name.
CLOUD_AGENTS = ("nova", "neutron", "glance", "placement", "zaqar", "cinder", "octavia", "gunicorn")
NAME = re.compile(r"(?<=/queues/)[^/]+|[0-9a-f-]{32,36}")
OF_ONE_SERVER = re.compile(r"/(servers|ports|floatingips|messages)\b")


class Meter:
    """Counts the calls from the moment that it is made."""

    def __init__(self):
        logs = {service: stack.TESTBED / f"{name}.log" for service, name in LOGS.items()}
        self._starts = {service: (log, log.stat().st_size) for service, log in logs.items()}

    def read(self):
        """Gives the number of calls by service, method and path."""
        calls = Counter()
        for service, (log, start) in self._starts.items():
            with log.open(errors="replace") as lines:
                lines.seek(start)
                for call in filter(None, map(LINE.search, lines)):
                    if _is_a_contenders(call):
                        calls[service, call["method"], NAME.sub("ID", call["path"])] += 1
        assert calls, "The access logs show no call. Start the testbed again."
        return calls


def _is_a_contenders(call):
    if call["agent"].startswith(OWN_AGENT) or CLOUD_USERS & {call["user"], call["service_user"]}:
        return False
    if (call["method"], call["path"]) == ("GET", "/v3/auth/tokens"):
        return False  # a service checks the token of whoever called it
    return call["user"] != "-" or not call["agent"].startswith(CLOUD_AGENTS)


def for_shared_things(calls):
    """Counts those for flavors, images, networks, tokens, and all else that no one server owns."""
    return sum(count for (_, _, path), count in calls.items() if not OF_ONE_SERVER.search(path))
