"""``os.heat.stack``: a node is a Heat stack."""

import hashlib
import re
import time
from typing import Self
from urllib.parse import quote

from senlin_lite.cloud import outbound
from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import Service, only
from senlin_lite.model.errors import ActionFailed, BadRequest, InvalidSpec, ServiceUnavailable
from senlin_lite.model.records import Json, Node
from senlin_lite.model.spec import Boolean, Integer, Map, String
from senlin_lite.plugin.task import NodeTask
from senlin_lite.plugin.types import Operation, ProfileType, Version
from senlin_lite.profiles import cloud_spec, tracking
from senlin_lite.profiles.tracking import Tracker, resumable

# Heat may answer a request before the stack shows it, and its times have no fractions.
SETTLE_SECONDS = 2


class Stack(ProfileType):
    """Each node is a stack in Heat."""

    versions = {"1.0": Version("2016.04")}
    needs_cloud = True
    properties_schema = {
        "context": cloud_spec.CONTEXT,
        "template": Map("The template.", default={}, updatable=True),
        "template_url": String("Where to fetch the template instead.", default="", updatable=True),
        "parameters": Map("Values for the template's parameters.", default={}, updatable=True),
        "files": Map("The files that the template refers to, by name.", default={}, updatable=True),
        "environment": Map("The stack's environment.", default={}, updatable=True),
        "timeout": Integer("Minutes that Heat may take.", minimum=0, updatable=True),
        "disable_rollback": Boolean(
            "Leave a stack as it is when a change to it fails.", default=True, updatable=True
        ),
    }
    operations = {"abandon": Operation("Make Heat forget the stack, and keep its resources.")}

    def validate(self) -> None:
        cloud_spec.validate_context(self.properties)
        if url := self.properties["template_url"]:
            try:
                outbound.parse_url(url)
            except ValueError as error:
                raise InvalidSpec(f"'template_url' {error}.") from None
        elif not self.properties["template"]:
            raise InvalidSpec("A stack needs a 'template' or a 'template_url'.")

    def verify(self, cloud: Cloud) -> None:
        with cloud_spec.blaming_the_spec():
            try:
                definition = self._definition()
            except ServiceUnavailable as error:  # the user's server, not one of ours
                raise BadRequest(f"'template_url' cannot be fetched: {error}") from None
            heat = cloud.api("orchestration", cloud_spec.region_of(self.properties))
            heat.call("POST", "/stacks/preview", definition | {"stack_name": "senlin-preview"})

    @resumable
    def create(self, task: NodeTask) -> None:
        stacks = self._stacks(task)
        if not task.node.physical_id:
            labels = {"stack_name": _name(task.node), "tags": _tags(task.node)}
            stacks.establish(lambda: self._definition() | labels)
        stacks.expect(stacks.idle(stacks.require()), "CREATE_COMPLETE")

    @resumable
    def delete(self, task: NodeTask) -> None:
        if not (stacks := self._stacks(task)).out_of_reach():
            stacks.remove()

    @resumable
    def check(self, task: NodeTask) -> str | None:
        stacks = self._stacks(task)
        if not (stack := stacks.look()):
            return stacks.forget()
        if "asked" not in task.memo:
            stacks.ask(stack, "POST", "/actions", {"check": None})
        healthy = stacks.idle(stack)["stack_status"] == "CHECK_COMPLETE"
        return None if healthy else stacks.trouble(stack)

    @resumable
    def update(self, task: NodeTask, profile: Self) -> None:
        if profile.properties == self.properties:
            return
        stacks = self._stacks(task)
        stack = stacks.require()
        if "asked" not in task.memo:
            tags = _tags(task.node, stack.get("tags") or [])
            stacks.ask(stack, "PUT", "", profile._definition() | {"tags": tags})
        stacks.expect(stacks.idle(stack), "UPDATE_COMPLETE")

    @resumable
    def operate(self, task: NodeTask, operation: str, params: Json) -> None:
        stacks = self._stacks(task)
        if stack := stacks.look():
            if "asked" not in task.memo:
                stacks.ask(stack, "DELETE", "/abandon")
            raise ActionFailed(f"Heat has kept the stack. {stacks.trouble(stacks.idle(stack))}")

    def details(self, node: Node, cloud: Cloud) -> Json:
        heat = cloud.api("orchestration", cloud_spec.region_of(self.properties, node))
        return dict(heat.call("GET", f"/stacks/{node.physical_id}")["stack"])

    @classmethod
    def adopt(cls, physical_id: str, cloud: Cloud, snapshot: bool) -> Json:
        heat = cloud.api("orchestration")
        own = [s for s in _own_stacks(cloud, heat, {"id": physical_id}) if s["id"] == physical_id]
        path = _path(only(own, "stack", physical_id))
        stack = heat.call("GET", path)["stack"]
        return {
            "template": heat.call("GET", f"{path}/template"),
            "environment": heat.call("GET", f"{path}/environment"),
            "files": heat.call("GET", f"{path}/files"),
            "parameters": {
                name: value
                for name, value in stack["parameters"].items()
                if not name.startswith("OS::") and value != "******"  # hidden ones
            },
            "timeout": stack["timeout_mins"],
            "disable_rollback": stack["disable_rollback"],
        }

    def _stacks(self, task: NodeTask) -> "_Stacks":
        return _Stacks(task, self.properties, self.catalog)

    def _definition(self) -> Json:
        given = self.properties
        definition = {k: given[k] for k in ("parameters", "files", "environment")}
        definition["template"] = given["template"] or self._fetch_template()
        definition["disable_rollback"] = given["disable_rollback"]
        return definition | ({"timeout_mins": given["timeout"]} if given["timeout"] else {})

    def _fetch_template(self) -> str:
        reply = outbound.request(self.conf, "GET", self.properties["template_url"])
        if reply.status != 200:
            passing = reply.status == 429 or reply.status >= 500
            raise (ServiceUnavailable if passing else BadRequest)(
                f"'template_url' answers with status {reply.status}, not 200."
            )
        if reply.truncated:
            raise BadRequest(f"'template_url' holds more than {outbound.MAX_REPLY} bytes.")
        return reply.body.decode(errors="replace")


class _Stacks(Tracker):
    noun, service_type = "stack", "orchestration"

    def list_tagged(self, tags: list[str]) -> list[Json]:
        return _own_stacks(self.cloud, self.api, {"tags_any": ",".join(tags)})

    @classmethod
    def get(cls, api: Service, physical_id: str) -> Json | None:
        stack = api.get(f"/stacks/{physical_id}", "stack")
        return stack if stack and stack["stack_status"] != "DELETE_COMPLETE" else None

    def request_create(self, body: Json) -> Json:
        return {"stack_name": body["stack_name"], **self.api.call("POST", "/stacks", body)["stack"]}

    def request_delete(self, resource: Json) -> None:
        self.api.delete(_path(resource))

    def deleting(self, resource: Json) -> bool:
        return resource["stack_status"] in ("DELETE_IN_PROGRESS", "DELETE_COMPLETE")

    def trouble(self, resource: Json) -> str:
        return f"The stack is {resource['stack_status']}: {resource['stack_status_reason']}"

    def ask(self, stack: Json, method: str, suffix: str, body: Json | None = None) -> None:
        self.idle(stack)
        self.task.check_lease()
        self.api.call(method, _path(stack) + suffix, body)
        self.memo["asked"] = {"state": _state(stack), "at": time.time()}
        self.wait()

    def idle(self, stack: Json) -> Json:
        """The stack, once it shows the outcome of what was asked."""
        asked = self.memo.get("asked", {})
        unmoved = asked.get("state") == _state(stack) and time.time() < asked["at"] + SETTLE_SECONDS
        if unmoved or stack["stack_status"].endswith("_IN_PROGRESS") or self.deleting(stack):
            self.wait()
        return stack

    def expect(self, stack: Json, status: str) -> None:
        if stack["stack_status"] != status:
            raise ActionFailed(self.trouble(stack))


def _own_stacks(cloud: Cloud, heat: Service, query: Json) -> list[Json]:
    """Heat lists all projects' stacks to an administrator."""
    own = cloud.session.get_project_id()
    return [
        each for each in heat.list("/stacks", "stacks", query) if each.get("project", own) == own
    ]


def _state(stack: Json) -> str:
    return f"{stack['stack_status']} {stack['updated_time']}"


def _path(stack: Json) -> str:
    return f"/stacks/{quote(stack['stack_name'], safe='')}/{stack['id']}"


def _name(node: Node) -> str:
    """The same on every attempt, so that Heat itself refuses a twin."""
    attempt = f"{node.id} {node.data.get('superseded')}"
    name = re.sub(r"[^A-Za-z0-9_.-]", "_", node.name)[:200]
    prefix = "" if name[:1].isalpha() else "node-"
    return f"{prefix}{name}-{hashlib.sha256(attempt.encode()).hexdigest()[:8]}"


def _tags(node: Node, present: list[str] | None = None) -> str:
    ours = [tracking.tag_of(node), *map("=".join, tracking.membership(node).items())]
    others = [tag for tag in present or () if not tag.startswith(("cluster_id=", "cluster_node_"))]
    return ",".join([*ours, *others])
