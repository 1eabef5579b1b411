"""What the stand-ins for a cloud's services share: tokens, versions, and the passing of time."""

import copy
import dataclasses
import threading
import time
import uuid

import requests

from tests.standins.http import Refusal, StandIn
from tests.support.deployment import login


def new_id():
    return str(uuid.uuid4())


def timestamp():
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())


def refusal(status, message):
    return Refusal(status, {"error": {"code": status, "message": message}})


def project_of(call):
    return call.token["project"]["id"]


def is_admin(call):
    return any(role["name"] == "admin" for role in call.token["roles"])


class Region:
    """What the services of one region share. They serve one call at a time."""

    def __init__(self, auth_url):
        self.lock = threading.RLock()
        self._auth_url, self._tokens, self._pending = auth_url, {}, []
        self.watchers = []  # each is called after anything may have changed
        self._session = login(auth_url, "admin")

    def token_of(self, call):
        """Asks Keystone, whether real or stand-in, once for each token."""
        secret = call.headers.get("X-Auth-Token", "")
        if secret not in self._tokens:
            headers = {"X-Auth-Token": self._session.get_token(), "X-Subject-Token": secret}
            reply = requests.get(f"{self._auth_url}/auth/tokens", headers=headers, timeout=60)
            if not reply.ok:
                raise refusal(401, "The request needs a valid token.")
            self._tokens[secret] = reply.json()["token"]
        return self._tokens[secret]

    def later(self, seconds, change):
        """The change is made before the first call that comes after that time."""
        self._pending.append((time.monotonic() + seconds, change))

    def catch_up(self):
        with self.lock:
            now, pending = time.monotonic(), self._pending
            self._pending = [entry for entry in pending if entry[0] > now]
            for due, change in pending:
                if due <= now:
                    change()
            if any(due <= now for due, _ in pending):
                self.tell_watchers()

    def tell_watchers(self):
        for watcher in self.watchers:
            watcher()


class Service(StandIn):
    root = ""  # the path of its one API version, which handlers' patterns leave out
    version = {}

    def __init__(self, region):
        self.region = region
        super().__init__()
        self.endpoint = self.url + self.root

    def answer(self, call):
        links = [{"rel": "self", "href": f"{self.endpoint}/"}]
        version = self.version | {"status": "CURRENT", "links": links}
        if call.path == "/":
            return 200, {"versions": [version]}
        if call.path.rstrip("/") == self.root:
            return 200, {"version": version}
        call.token = self.region.token_of(call)
        inner = dataclasses.replace(call, path=call.path.removeprefix(self.root))
        with self.region.lock:
            self.region.catch_up()
            status, body, *more = super().answer(inner)
            if call.method != "GET":
                self.region.tell_watchers()
            return status, copy.deepcopy(body), *more
