"""What a handler is given."""

import functools
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import webob

from senlin_lite.api import authorization, deferred, versions
from senlin_lite.api.agents.allowance import Allowance
from senlin_lite.api.agents.answers import Answers
from senlin_lite.api.agents.polls import Poll, Watcher
from senlin_lite.api.credentials import Credentials
from senlin_lite.api.reply import Reply
from senlin_lite.api.versions import Version
from senlin_lite.cloud.access import Cloud
from senlin_lite.conf import Conf
from senlin_lite.db import lookup, trusts
from senlin_lite.db.unit import R, Reader
from senlin_lite.engine.requests import Call, generation
from senlin_lite.engine.requests import trusts as trust_requests
from senlin_lite.model.errors import (
    BadRequest,
    Condition,
    Forbidden,
    HTTPBadRequest,
    ResourceNotFound,
    about,
    some,
)
from senlin_lite.model.records import Caller, Cluster, Json, Node
from senlin_lite.plugin.types import Catalog
from senlin_lite.rpc import EngineClient

T = TypeVar("T")

READING = ("GET", "HEAD")
MISSES_TO_TELL = 5  # each costs a query, and a body can hold 100,000 names


@dataclass(frozen=True)
class Services:
    """What lasts from one request to the next."""

    conf: Conf
    catalog: Catalog
    engine: EngineClient
    rules: authorization.Rules
    watcher: Watcher
    answers: Answers
    openapi: Callable[[], bytes]  # gives the document, which is made from the route table
    allowance: Allowance = field(default_factory=Allowance)


class Request:
    def __init__(self, http: webob.Request, services: Services, version: Version) -> None:
        self.http, self.services, self.version = http, services, version
        self.conf, self.catalog = services.conf, services.catalog
        self.body: Any = None
        self.query: Json = {}
        self.credentials = Credentials()
        self.root: str = (self.conf.api.public_url or http.application_url).rstrip("/")
        request_id = http.environ["openstack.request_id"]
        self.caller = Caller(user="", project="", request_id=request_id, api_url=self.root)
        self._db: Reader | None = None
        self._reading: Any = None
        self._premise: Json | None = None

    def authorize(self, rule: str) -> None:
        """Takes the caller from the headers that authentication has set, and checks the rule."""
        environ = self.http.environ
        self.credentials = Credentials.of(environ)
        user, project = environ["HTTP_X_USER_ID"], environ.get("HTTP_X_PROJECT_ID") or ""
        is_admin = self.may(authorization.IS_ADMIN)
        if not project:
            self._check_system_scope(rule)
            # For reading, what sets an admin apart is only the reach into every project.
            reads = self.http.method in READING
            is_admin = is_admin or (reads and self.may(authorization.IS_SYSTEM_READER))
        # The name comes from the token, where it is text and not a header's bytes.
        name = environ.get("keystone.token_info", {}).get("token", {}).get("user", {}).get("name")
        self.caller = replace(
            self.caller, user=user, project=project, is_admin=is_admin, user_name=name
        )
        self.require(rule)

    def require(self, rule: str) -> None:
        if not self.may(rule):
            raise Forbidden(f"Your roles do not allow '{rule}'.")

    def may(self, rule: str) -> bool:
        return self.services.rules.allow(rule, self.credentials)

    def sees_secrets_of(self, project: str) -> bool:
        return project == self.caller.project and self.may(authorization.SEES_SECRETS)

    @property
    def db(self) -> Reader:
        if not self._db:
            self._reading = self.catalog.database.read()
            self._db = self._reading.__enter__()
        return self._db

    def release_db(self, error: BaseException | None = None) -> None:
        """Gives the connection back before a wait. An outage comes out as our own error."""
        if self._db:
            self._db = None
            self._reading.__exit__(error and type(error), error, None)

    def find(self, kind: type[R], identity: str) -> R:
        """Gives an object that the path names, or raises a 404."""
        if found := lookup.find(self.db, kind, identity, self.caller):
            return found
        raise ResourceNotFound.of(kind.__name__.lower(), identity)

    def by_id(self, kind: type[R], record_id: str) -> R | None:
        """Gives an object that only its full id may name, if the caller can see it."""
        return lookup.find_by_id(self.db, kind, [record_id], self.caller).get(record_id)

    def entrust(self, kind: type[R], identity: str) -> R:
        """Does as ``find``, and gets a trust, since the engine will work on it for the caller."""
        found = self.find(kind, identity)
        self.delegate()
        return found

    def refer(self, kind: type[R], identity: str, field: str = "") -> R:
        """Gives an object that the body or the query names, or raises a 400.

        ``field`` is where it does so, if that is not named after the kind, as ``profile_id`` is.
        """
        with about(field or f"{kind.__name__.lower()}_id"):
            try:
                return self.find(kind, identity)
            except ResourceNotFound as missing:
                raise BadRequest(str(missing), Condition.REFERENCE_NOT_FOUND) from None

    def node_ids(self, identities: list[str], noun: str = "node") -> list[str]:
        by_id = lookup.find_by_id(self.db, Node, identities, self.caller)
        ids, missing = [], []
        for name in identities:
            if node := by_id.get(name) or lookup.find(self.db, Node, name, self.caller):
                ids.append(node.id)
            else:
                missing.append(name)
            if len(missing) == MISSES_TO_TELL:
                break
        if missing:
            raise BadRequest(
                f"Not found: {noun} {some(missing)}.", Condition.REFERENCE_NOT_FOUND, field="nodes"
            )
        if len(set(ids)) < len(ids):
            raise HTTPBadRequest.at("nodes", "must not name the same node twice.")
        return ids

    def presume(self, fields: Json) -> bool:
        """Takes ``generation`` or ``for_cluster`` out of a request's fields, if they have one.

        The next call to the engine is then refused unless the cluster has that generation.
        """
        for name in fields.keys() & {"generation", "for_cluster"}:
            versions.require(self.version, versions.READINESS, f"'{name}'")
            given, step = fields.pop(name), int(not fields.get("dry_run"))
            self._premise = {"generation": given, "step": step}
            if name == "for_cluster":
                cluster_id = self.refer(
                    Cluster, given["id"], "id" if fields is self.body else f"{name}.id"
                ).id
                self._premise |= {"generation": given["generation"], "cluster_id": cluster_id}
        return bool(self._premise)

    def engine(self, call: Call[T]) -> T:
        self.release_db()
        if premise := self._premise:
            self._premise = None
            premise.setdefault("cluster_id", call.args.get("cluster_id"))
            call = generation.guard(**premise, name=call.name, args=call.args)
        return self.services.engine.call(self.caller, call)

    def hold(self, poll: Poll) -> Future[Reply]:
        return self.services.watcher.hold(poll, self.http.environ.get(deferred.HOST))

    def accepted(self, action_id: str, body: Json | None) -> Reply:
        return Reply(body, {"Location": f"{self.root}/v1/actions/{action_id}"})

    def started(self, action_id: str) -> Reply:
        return self.accepted(action_id, {"action": action_id})

    @functools.cached_property
    def cloud(self) -> Cloud:
        """Gives access to the other services, with the caller's own token."""
        return Cloud(self.conf, lambda: self.http.environ["keystone.token_auth"])

    def delegate(self) -> None:
        """Gets a trust from the caller if possible. The engine objects where it misses one."""
        if self.conf.api.auth_strategy != "keystone" or not self.caller.project:
            return
        stored = trusts.get(self.db, self.caller.user, self.caller.project)
        self.release_db()
        token = self.http.environ["keystone.token_info"]["token"]
        trust_id = self.catalog.trusts.renew(stored, self.caller, token, self.cloud)
        if trust_id != stored:
            self.services.engine.call(self.caller, trust_requests.store(trust_id=trust_id))

    def _check_system_scope(self, rule: str) -> None:
        """Refuses a token without a project, unless it is the system's and nothing is created."""
        if not self.credentials.system_scoped:
            raise Forbidden("This service needs a token that is scoped to a project.")
        if rule == authorization.USES_QUEUE or self.http.method not in (*READING, "DELETE"):
            raise Forbidden(
                "A system-scoped token can only read and delete. This needs a project's token."
            )
