"""Heat, in convergence mode. Stacks make nothing.

A stack fails if its parameter ``fail`` names the action. What a check finds of a server is its
resource's ``condition``: a status, or one of ``CHECK_ERRORS``.
"""

import json
import re

import yaml

from tests.standins.http import on
from tests.standins.service import Service, is_admin, new_id, project_of, refusal, timestamp

STACK = "/stacks/[^/]+/([0-9a-f-]{36})"
MAX_STACKS, MAX_TAG, MAX_TEMPLATE, MAX_BODY = 512, 80, 512 * 1024, 1024 * 1024
MASK = "******"
LISTED = ("id", "stack_name", "stack_status", "stack_status_reason", "updated_time", "tags")
CHECK_ERRORS = {
    "gone": ("NotFound", "Instance {id} could not be found. (HTTP 404) (Request-ID: req-1)"),
    "unreachable": ("ConnectFailure", "Unable to establish connection to http://nova/servers/{id}"),
    "misrouted": ("NotFound", "Not Found (HTTP 404)"),
    "broken": ("ClientException", "Unexpected API Error. (HTTP 500)"),
}


class Heat(Service):
    root, version = "/v1", {"id": "v1.0"}

    def __init__(self, region):
        super().__init__(region)
        self.stacks, self.delay = {}, 0.02
        self.resources, self.events = {}, {}  # by stack; resources of nested stacks too

    def tagged(self, tag):
        """Those that are not deleted."""
        with self.region.lock:
            self.region.catch_up()
            return [stack for stack in self._living() if tag in stack["tags"]]

    def servers(self, stack_id):
        return [each for each in self.resources[stack_id] if "condition" in each]

    def set_status(self, stack, status, reason="Somebody asked."):
        stack.update(stack_status=status, stack_status_reason=reason)
        self.events[stack["id"]].append(
            {
                "resource_name": stack["stack_name"],
                "physical_resource_id": stack["id"],
                "resource_status": status,
                "resource_status_reason": reason,
            }
        )

    @on("POST", "/stacks/preview")
    def preview(self, call):
        self._admit(call)
        return 200, {"stack": _shown(_definition(call))}

    @on("POST", "/stacks")
    def create(self, call):
        stack = {"id": new_id(), "stack_name": self._admit(call), "owner": project_of(call)}
        stack |= _definition(call) | {"updated_time": None, "deletion_time": None}
        self.stacks[stack["id"]], self.events[stack["id"]] = stack, []
        self.resources[stack["id"]] = self._make(stack, stack["template"], stack["files"])
        self._begin(stack, "CREATE")
        return 201, {"stack": {"id": stack["id"]}}

    @on("GET", "/stacks")
    def index(self, call):
        query = call.query
        tags = set(_tags(query["tags_any"])) if "tags_any" in query else None
        found = [
            {key: stack[key] for key in LISTED} | {"tags": stack["tags"] or None}
            for stack in self._own(call)
            if (tags is None or tags & set(stack["tags"]))
            and query.get("id") in (None, stack["id"])
        ]
        return 200, {"stacks": found}

    @on("GET", "/stacks/([^/]+)")
    def locate(self, call, stack_id):
        name = self._one(call, stack_id)["stack_name"]
        return 302, None, {"Location": f"{self.endpoint}/stacks/{name}/{stack_id}"}

    @on("GET", STACK)
    def show(self, call, stack_id):
        return 200, {"stack": _shown(self._one(call, stack_id))}

    @on("GET", f"{STACK}/(template|environment|files)")
    def show_part(self, call, stack_id, part):
        stack = self._one(call, stack_id)
        if part != "environment":
            return 200, stack[part]
        given = stack["environment"]
        return 200, given | {
            "parameters": _masked(stack, given.get("parameters", {}) | stack["parameters"]),
            "parameter_defaults": _masked(stack, given.get("parameter_defaults", {})),
            "encrypted_param_names": [],
        }

    @on("GET", f"{STACK}/outputs/([^/]+)")
    def show_output(self, call, stack_id, key):
        """An output is a constant, or a parameter."""
        stack = self._one(call, stack_id)
        if key not in (outputs := stack["template"].get("outputs", {})):
            raise refusal(404, f"Specified output key {key} not found.")
        value = outputs[key]["value"]
        value = stack["parameters"][value["get_param"]] if isinstance(value, dict) else value
        return 200, {"output": {"output_key": key, "output_value": value}}

    @on("GET", f"{STACK}/events")
    def index_events(self, call, stack_id):
        """Only the stack's own are kept."""
        events = self.events[self._one(call, stack_id)["id"]]
        events = events[::-1] if call.query.get("sort_dir") == "desc" else events
        actions = tuple(call.values("resource_action"))
        found = [each for each in events if each["resource_status"].startswith(actions or "")]
        return 200, {"events": found[: int(call.query["limit"])]}

    @on("GET", f"{STACK}/resources")
    def index_resources(self, call, stack_id):
        found = self.resources[self._one(call, stack_id)["id"]]
        deep = int(call.query.get("nested_depth", 0))
        return 200, {"resources": [each for each in found if deep or each["in"] == stack_id]}

    @on("PATCH", f"{STACK}/resources/([^/]+)")
    def mark(self, call, stack_id, name):
        everything = (each for group in self.resources.values() for each in group)
        (resource,) = (e for e in everything if (e["in"], e["resource_name"]) == (stack_id, name))
        if call.json["mark_unhealthy"] or resource["resource_status"] == "CHECK_FAILED":
            status = "CHECK_FAILED" if call.json["mark_unhealthy"] else "CHECK_COMPLETE"
            _set(resource, status, call.json["resource_status_reason"])
        return 200, b"null"

    @on("PUT", STACK)
    def update(self, call, stack_id):
        stack = self._one(call, stack_id)
        if stack["stack_status"].startswith(("SUSPEND", "DELETE")):
            raise refusal(400, "Updating a stack when it is suspended is not supported.")
        stack.update(_definition(call), updated_time=timestamp())
        for server in self.servers(stack_id):
            if server["resource_status"].endswith("_FAILED"):
                server.update(physical_resource_id=new_id(), condition="ACTIVE")
                _set(server, "CREATE_COMPLETE", "state changed")
        self._begin(stack, "UPDATE")
        return 202, None

    @on("POST", f"{STACK}/actions")
    def check(self, call, stack_id):
        """Whatever the stack's status was, it is overwritten."""
        stack = self._one(call, stack_id)
        stack["updated_time"] = timestamp()
        self._begin(stack, "CHECK", lambda: self._check(self.resources[stack_id], stack_id))
        return 200, b"null"

    @on("DELETE", f"{STACK}(?:/abandon)?")
    def delete(self, call, stack_id):
        self._begin(self._one(call, stack_id), "DELETE")
        return 204, None

    def _admit(self, call):
        name, own = call.json["stack_name"], self._own(call)
        if not re.fullmatch("[a-zA-Z][a-zA-Z0-9_.-]{0,254}", name):
            raise refusal(400, f"Invalid stack name {name}")
        if any(stack["stack_name"] == name for stack in own):
            raise refusal(409, f"The Stack ({name}) already exists.")
        if len(own) >= MAX_STACKS:
            raise refusal(400, f"You have reached the maximum stacks per tenant, {MAX_STACKS}.")
        return name

    def _make(self, stack, template, files):
        made = []
        for name, definition in template.get("resources", {}).items():
            resource = {"resource_name": name, "physical_resource_id": new_id(), "in": stack["id"]}
            resource.update(resource_type=definition["type"], links=[self._link("stack", stack)])
            _set(resource, "CREATE_COMPLETE", "state changed")
            made.append(resource)
            if definition["type"] == "OS::Nova::Server":
                resource["condition"] = "ACTIVE"
            elif definition["type"] in files:
                nested = {"id": resource["physical_resource_id"], "stack_name": f"nested-{name}"}
                resource["links"].append(self._link("nested", nested))
                made += self._make(nested, yaml.safe_load(files[definition["type"]]), files)
        return made

    def _link(self, relation, stack):
        href = f"{self.endpoint}/stacks/{stack['stack_name']}/{stack['id']}"
        return {"rel": relation, "href": href}

    def _check(self, resources, stack_id):
        """Gives the reason why it failed. Each resource depends on the one before it."""
        for resource in (each for each in resources if each["in"] == stack_id):
            name, own_id = resource["resource_name"], resource["physical_resource_id"]
            condition = resource.get("condition", "ACTIVE")
            if inner := self._check(resources, own_id):
                _, error, _, message = inner.split(": ", 3)
            elif condition != "ACTIVE":
                wrong = "Error", f"'status': expected 'ACTIVE', got '{condition}'"
                error, message = CHECK_ERRORS.get(condition, wrong)
            else:
                _set(resource, "CHECK_COMPLETE", "state changed")
                continue
            reason = f"{error}: resources.{name}: {message.format(id=own_id)}"
            _set(resource, "CHECK_FAILED", reason)
            return f"Resource CHECK failed: {name}: Resource CHECK failed: {reason}"
        return None

    def _begin(self, stack, action, work=lambda: None):
        def finish():
            if stack["stack_status"] != f"{action}_IN_PROGRESS":
                return
            failure = work()
            if stack["parameters"].get("fail") == action:
                failure = stack["parameters"].get("words", "A resource broke.")
            status = f"{action}_{'FAILED' if failure else 'COMPLETE'}"
            self.set_status(stack, status, failure or "All is well.")
            if failure and action in ("CREATE", "UPDATE") and not stack["disable_rollback"]:
                self.set_status(stack, "ROLLBACK_IN_PROGRESS")
                self.set_status(stack, "ROLLBACK_COMPLETE", "Stack ROLLBACK completed successfully")
            if status == "DELETE_COMPLETE":
                stack["deletion_time"] = timestamp()

        self.set_status(stack, f"{action}_IN_PROGRESS", "Started.")
        self.region.later(self.delay, finish)

    def _living(self):
        return [each for each in self.stacks.values() if not each["deletion_time"]]

    def _own(self, call):
        return [stack for stack in self._living() if stack["owner"] == project_of(call)]

    def _one(self, call, stack_id):
        stack = self.stacks.get(stack_id)
        if not stack or not (stack["owner"] == project_of(call) or is_admin(call)):
            raise refusal(404, f"The Stack ({stack_id}) could not be found.")
        return stack


def _set(resource, status, reason):
    resource.update(resource_status=status, resource_status_reason=reason)


def _tags(text):
    tags = list(filter(None, text.split(",")))
    if any(len(tag) > MAX_TAG for tag in tags):
        raise refusal(400, f"Invalid tag, longer than {MAX_TAG} characters")
    return tags


def _masked(stack, values):
    declared = stack["template"].get("parameters", {})
    return {k: MASK if declared.get(k, {}).get("hidden") else v for k, v in values.items()}


def _shown(stack):
    shown = {k: v for k, v in stack.items() if k not in ("template", "environment", "files")}
    return shown | {"parameters": _masked(stack, stack["parameters"])}


def _definition(call):
    asked, template = call.json, call.json["template"]
    if len(call.raw) > MAX_BODY or len(str(template)) > MAX_TEMPLATE:
        raise refusal(400, "Request limit exceeded: the template or the body is too large.")
    template = yaml.safe_load(template) if isinstance(template, str) else template
    if not isinstance(template, dict) or "heat_template_version" not in template:
        raise refusal(400, "Template format version not found.")
    for name, value in asked.get("parameters", {}).items():
        for constraint in template.get("parameters", {}).get(name, {}).get("constraints", ()):
            if value not in constraint["allowed_values"]:
                raise refusal(400, f"Parameter '{name}' is invalid: {json.dumps(value)} is not OK")
    return {
        "template": template,
        "tags": _tags(asked.get("tags", "")),
        "timeout_mins": asked.get("timeout_mins"),
        "disable_rollback": asked.get("disable_rollback", True),
        **{part: asked.get(part, {}) for part in ("parameters", "environment", "files")},
    }
