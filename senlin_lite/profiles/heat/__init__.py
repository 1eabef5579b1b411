"""``os.heat.stack``: a node is a Heat stack."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, Self, TypeVar

from senlin_lite.cloud import outbound
from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import Service, only
from senlin_lite.cloud.stacks import own_stacks, path_of
from senlin_lite.model.availability import Finding
from senlin_lite.model.errors import (
    ActionFailed,
    BadRequest,
    Condition,
    InvalidSpec,
    ServiceUnavailable,
)
from senlin_lite.model.records import HALF_UPDATED, Json, Node, new_key
from senlin_lite.model.spec import Boolean, Integer, Map, Secrecy, String
from senlin_lite.model.spec_forms import Place
from senlin_lite.plugin.task import NodeTask
from senlin_lite.plugin.types import Operation, ProfileType, Version
from senlin_lite.profiles import cloud_spec
from senlin_lite.profiles.heat import address, contents, key_pairs
from senlin_lite.profiles.heat.checks import Checks
from senlin_lite.profiles.heat.hidden import MASK, Hidden
from senlin_lite.profiles.heat.stacks import (
    WITHOUT_OUTPUTS,
    Stacks,
    name_for,
    tags_for,
)
from senlin_lite.profiles.nova import kept_volumes
from senlin_lite.profiles.tagged_resources import resumable

P = ParamSpec("P")
T = TypeVar("T")


def discreet(
    method: Callable[Concatenate["Stack", P], T],
) -> Callable[Concatenate["Stack", P], T]:
    """Masks the profile's hidden values in a method's errors, since readers can see those."""

    @functools.wraps(method)
    def run(self: "Stack", /, *args: P.args, **kwargs: P.kwargs) -> T:
        with self.hidden.scrubbing_errors():
            return method(self, *args, **kwargs)

    return run


class Stack(ProfileType):
    """Each node is a stack in Heat."""

    versions = {"1.0": Version("2016.04")}
    needs_cloud = True
    properties_schema = {
        "context": cloud_spec.CONTEXT,
        "template": Map("The template.", default={}, updatable=True),
        "template_url": String(
            "Where to fetch the template instead.", default="", updatable=True, trimmed=True
        ),
        "parameters": Map("Values for the template's parameters.", default={}, updatable=True),
        "files": Map("The files that the template refers to, by name.", default={}, updatable=True),
        "environment": Map("The stack's environment.", default={}, updatable=True),
        "timeout": Integer("Minutes that Heat may take.", minimum=0, updatable=True),
        "disable_rollback": Boolean(
            "Leave a stack as it is when a change to it fails.", default=True, updatable=True
        ),
    }
    operations = {"abandon": Operation("Make Heat forget the stack, and keep its resources.")}

    @functools.cached_property
    def hidden(self) -> Hidden:
        return Hidden(self.properties)

    @classmethod
    def redact(cls, properties: Json, clearance: Secrecy) -> Json:
        return properties if clearance >= Secrecy.MEMBERS else Hidden(properties).shown

    @classmethod
    def credential_places(cls, properties: Json) -> list[Place]:
        maps = (properties.get(k) or {} for k in ("template", "files", "environment", "parameters"))
        is_readable = all(isinstance(each, dict) for each in maps)
        return Hidden(properties).places if is_readable else []

    def validate(self) -> None:
        cloud_spec.validate_context(self.properties)
        if url := self.properties["template_url"]:
            try:
                outbound.parse_url(url)
            except ValueError as error:
                raise InvalidSpec.at("template_url", f"{error}.") from None
        elif not self.properties["template"]:
            raise InvalidSpec(
                "A stack needs a 'template' or a 'template_url'.",
                Condition.MISSING_FIELD,
                field="template",
            )

    @discreet
    def verify(self, cloud: Cloud) -> None:
        region = cloud_spec.region_of(self.properties)
        cloud_spec.verify_region(cloud, "orchestration", region)
        with cloud_spec.blaming_the_spec():
            heat = cloud.api("orchestration", region)
            try:
                definition = self._definition()
            except ServiceUnavailable as error:  # the user's web server, so no outage of ours
                raise BadRequest.at("template_url", f"cannot be fetched: {error}") from None
            name = f"senlin-preview-{new_key()}"  # Heat refuses a name that is in use
            heat.call("POST", "/stacks/preview", definition | {"stack_name": name})

    @resumable
    @discreet
    def create(self, task: NodeTask) -> None:
        stacks = self._stacks(task)
        if not task.node.physical_id:
            task.node.data.pop(HALF_UPDATED, None)
            labels = {"stack_name": name_for(task.node), "tags": tags_for(task.node)}
            stacks.establish(lambda: address.preview(stacks, self._requested(stacks)) | labels)
        stacks.expect(stack := stacks.idle(stacks.require()), "CREATE_COMPLETE")
        address.note(stacks, stack, self.properties)
        contents.foresee(stacks, stack, self.properties)

    @resumable
    @discreet
    def delete(self, task: NodeTask) -> None:
        if (stacks := self._stacks(task)).out_of_reach():
            return
        if not task.memo.get("labelled"):
            if task.node.physical_id and (stack := stacks.look()):
                contents.label_all(stacks, stack)
            task.memo["labelled"] = True
        stacks.remove()
        kept_volumes.label(task.node, stacks.lookups)  # some may have gone

    @resumable
    @discreet
    def check(self, task: NodeTask) -> str | None:
        ailment = self._checks(task).ailment()
        return ailment and self.hidden.scrub(ailment)

    @resumable
    @discreet
    def inspect(self, task: NodeTask, reported: bool) -> Finding:
        finding = self._checks(task).finding()
        return dataclasses.replace(finding, reason=self.hidden.scrub(finding.reason))

    @resumable
    @discreet
    def update(self, task: NodeTask, profile: Self) -> None:
        if profile.properties == self.properties and HALF_UPDATED not in task.node.data:
            return
        stacks = self._stacks(task)
        stack = stacks.require()
        with profile.hidden.scrubbing_errors():
            if "asked" not in task.memo:
                self._checks(task).acquit(stacks.idle(stack))
                contents.label_all(stacks, stack)
                tags = tags_for(task.node, stack.get("tags") or [])
                try:
                    stacks.ask(stack, "PUT", "", profile._requested(stacks) | {"tags": tags})
                finally:  # asking ends this call, and the action may be cancelled before the next
                    if "asked" in task.memo:
                        task.node.data[HALF_UPDATED] = True
            stacks.expect(stacks.idle(stack), "UPDATE_COMPLETE")
            task.node.data.pop(HALF_UPDATED, None)
            address.note(stacks, stack, profile.properties)
            contents.foresee(stacks, stack, profile.properties)

    def update_erases(self, profile: Self) -> bool:
        return contents.may_be_replaced(self.properties, profile.properties)

    def check_stateful(self, earlier: Self | None) -> None:
        raise ActionFailed(
            "Stacks cannot be stateful, since Heat deletes a stack's ports and volumes with it. "
            "Use an os.nova.server profile, or leave the policy out and update the stacks in "
            "place, which keeps the resources that do not change.",
            Condition.NOT_SUPPORTED,
        )

    def volumes_kept(self, node: Node) -> list[str]:
        return kept_volumes.of(node)

    def volumes_left(self, node: Node) -> list[str]:
        return kept_volumes.left(node)

    @resumable
    @discreet
    def join(self, task: NodeTask) -> None:
        stacks = self._stacks(task)
        if address.may_have(self.properties) and (stack := stacks.look()):
            address.note(stacks, stack, self.properties)

    @resumable
    @discreet
    def operate(self, task: NodeTask, operation: str, params: Json) -> None:
        stacks = self._stacks(task)
        if stack := stacks.look():
            if "asked" not in task.memo:
                stacks.ask(stack, "DELETE", "/abandon")
            raise ActionFailed(f"Heat has kept the stack. {stacks.trouble(stacks.idle(stack))}")

    @classmethod
    def resources(cls, node: Node) -> dict[str, str]:
        return dict.fromkeys(super().resources(node), "stack")

    def personal_resources(self) -> list[str]:
        names = key_pairs.named(self.properties, self.hidden.templates)
        return list(dict.fromkeys(f"the key pair '{self.hidden.scrub(each)}'" for each in names))

    @discreet
    def details(self, node: Node, cloud: Cloud) -> Json:
        """Gives the stack as Heat shows it, with hidden values masked in its error messages.

        Heat masks the hidden parameters itself, but not where an error quotes them.
        """
        heat = cloud.api("orchestration", cloud_spec.region_of(self.properties, node))
        stack: Json = heat.call("GET", f"/stacks/{node.physical_id}")["stack"]
        for part in stack, *(stack.get("outputs") or ()):
            for key in part.keys() & {"stack_status_reason", "output_error"}:
                part[key] = part[key] and self.hidden.scrub(part[key])
        return stack

    @classmethod
    def identify(cls, identity: str, cloud: Cloud) -> str:
        listed = own_stacks(cloud, cloud.api("orchestration"), {})
        by_id = [each for each in listed if each["id"] == identity]
        named = [each for each in listed if each["stack_name"] == identity]
        return str(only(by_id or named, "stack", identity)["id"])

    @classmethod
    def adopt(cls, physical_id: str, cloud: Cloud, snapshot: bool) -> Json:
        heat = cloud.api("orchestration")
        own = [s for s in own_stacks(cloud, heat, {"id": physical_id}) if s["id"] == physical_id]
        path = path_of(only(own, "stack", physical_id))
        stack = heat.call("GET", path + WITHOUT_OUTPUTS)["stack"]
        environment = heat.call("GET", f"{path}/environment")
        environment.pop("encrypted_param_names", None)
        for section in environment.keys() & {"parameters", "parameter_defaults"}:
            environment[section] = _settable(environment[section])
        return {
            "template": heat.call("GET", f"{path}/template"),
            "environment": environment,
            "files": heat.call("GET", f"{path}/files"),
            "parameters": _settable(stack["parameters"]),
            "timeout": stack["timeout_mins"],
            "disable_rollback": stack["disable_rollback"],
        }

    def _stacks(self, task: NodeTask) -> Stacks:
        return Stacks(task, self.properties, self.catalog)

    def _checks(self, task: NodeTask) -> Checks:
        return Checks(task, self.properties, self.catalog)

    def _requested(self, stacks: Stacks) -> Json:
        return contents.note_fetched(stacks.node, self._definition(stacks.api))

    def _definition(self, heat: Service | None = None) -> Json:
        """Builds the body of a request to preview, create or update the stack.

        If ``heat`` is given, a template from ``template_url`` is cached there, so that stacks that
        are made together share one fetch.
        """
        given = self.properties
        definition = {k: given[k] for k in ("parameters", "files", "environment")}
        definition["template"] = given["template"] or (
            heat.resolve(self._fetch_key, self._fetch_template) if heat else self._fetch_template()
        )
        definition["disable_rollback"] = given["disable_rollback"]
        return definition | ({"timeout_mins": given["timeout"]} if given["timeout"] else {})

    @functools.cached_property
    def _fetch_key(self) -> str:
        """Gives the key under which the fetched template is cached.

        It differs between profiles, so that an update never gets what the old profile fetched.
        """
        return f"template {new_key()}"

    def _fetch_template(self) -> str:
        reply = outbound.request(self.conf, "GET", self.properties["template_url"])
        if reply.status != 200:
            passing = reply.status == 429 or reply.status >= 500
            raise (ServiceUnavailable if passing else BadRequest)(
                f"'template_url' answers with status {reply.status}, not 200."
            )
        if reply.truncated:
            raise BadRequest.at("template_url", f"holds more than {outbound.MAX_REPLY} bytes.")
        return reply.body.decode(errors="replace")


def _settable(parameters: Json) -> Json:
    """Gives those of an adopted stack's parameters that a profile can set.

    It leaves out Heat's own, and the hidden ones, whose mask must not become their value.
    """
    return {
        name: value
        for name, value in parameters.items()
        if not name.startswith(("OS::", "AWS::")) and value != MASK
    }
