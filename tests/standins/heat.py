"""Heat. Stacks make nothing, and one fails if its parameter ``fail`` names the action."""

import yaml

from tests.standins.http import on
from tests.standins.service import Service, is_admin, new_id, project_of, refusal, timestamp

STACK = "/stacks/[^/]+/([0-9a-f-]{36})"


class Heat(Service):
    root, version = "/v1", {"id": "v1.0"}

    def __init__(self, region):
        super().__init__(region)
        self.stacks, self.delay = {}, 0.02

    def tagged(self, tag):
        """Those that are not deleted."""
        with self.region.lock:
            self.region.catch_up()
            return [stack for stack in self._living() if tag in stack["tags"]]

    @on("POST", "/stacks/preview")
    def preview(self, call):
        return 200, {"stack": _definition(call.json)}

    @on("POST", "/stacks")
    def create(self, call):
        name = call.json["stack_name"]
        if any(stack["stack_name"] == name for stack in self._own(call)):
            raise refusal(409, f"The Stack ({name}) already exists.")
        stack = {
            "id": new_id(),
            "stack_name": name,
            "owner": project_of(call),
            "updated_time": None,
        }
        self.stacks[stack["id"]] = stack = stack | _definition(call.json)
        self._begin(stack, "CREATE")
        return 201, {"stack": {"id": stack["id"]}}

    @on("GET", "/stacks")
    def index(self, call):
        query = call.query
        tags = set(query["tags_any"].split(",")) if "tags_any" in query else None
        found = [
            stack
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
        return 200, {"stack": self._one(call, stack_id)}

    @on("GET", f"{STACK}/(template|environment|files)")
    def show_part(self, call, stack_id, part):
        return 200, self._one(call, stack_id)[part]

    @on("PUT", STACK)
    def update(self, call, stack_id):
        stack = self._one(call, stack_id)
        stack.update(_definition(call.json), updated_time=timestamp())
        self._begin(stack, "UPDATE")
        return 202, None

    @on("POST", f"{STACK}/actions")
    def check(self, call, stack_id):
        stack = self._one(call, stack_id)
        stack["updated_time"] = timestamp()
        self._begin(stack, "CHECK")
        return 200, None

    @on("DELETE", f"{STACK}(?:/abandon)?")
    def delete(self, call, stack_id):
        self._begin(self._one(call, stack_id), "DELETE")
        return 204, None

    def _begin(self, stack, action):
        def finish():
            if stack["stack_status"] == f"{action}_IN_PROGRESS":
                failed = stack["parameters"].get("fail") == action
                stack["stack_status"] = f"{action}_{'FAILED' if failed else 'COMPLETE'}"
                stack["stack_status_reason"] = "A resource broke." if failed else "All is well."

        stack.update(stack_status=f"{action}_IN_PROGRESS", stack_status_reason="Started.")
        self.region.later(self.delay, finish)

    def _living(self):
        return [each for each in self.stacks.values() if each["stack_status"] != "DELETE_COMPLETE"]

    def _own(self, call):
        return [stack for stack in self._living() if stack["owner"] == project_of(call)]

    def _one(self, call, stack_id):
        stack = self.stacks.get(stack_id)
        if not stack or not (stack["owner"] == project_of(call) or is_admin(call)):
            raise refusal(404, f"The Stack ({stack_id}) could not be found.")
        return stack


def _definition(asked):
    template = asked["template"]
    template = yaml.safe_load(template) if isinstance(template, str) else template
    if not isinstance(template, dict) or "heat_template_version" not in template:
        raise refusal(400, "Template format version not found.")
    return {
        "template": template,
        "tags": list(filter(None, asked.get("tags", "").split(","))),
        "timeout_mins": asked.get("timeout_mins"),
        "disable_rollback": asked.get("disable_rollback", True),
        **{part: asked.get(part, {}) for part in ("parameters", "environment", "files")},
    }
