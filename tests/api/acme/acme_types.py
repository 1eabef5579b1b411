"""A third party's types: a node is a file, so is a hook's message, and clusters grow in pairs."""

import json
from pathlib import Path

from senlin_lite.plugin import (
    ActionFailed,
    HookType,
    Integer,
    PolicyType,
    Poll,
    ProfileType,
    ScaleTo,
    Secrecy,
    String,
    Version,
)


class File(ProfileType):
    versions = {"1.0": Version("2026.01")}
    properties_schema = {"text": String("What the file holds.", required=True)}

    def create(self, task):
        task.node.physical_id = f"{task.node.id}.node"
        Path(self.conf.state_dir, task.node.physical_id).write_text(self.properties["text"])

    def delete(self, task):
        Path(self.conf.state_dir, f"{task.node.id}.node").unlink(missing_ok=True)


class Multiples(PolicyType):
    versions = {"1.0": Version("2026.01")}
    properties_schema = {"of": Integer("Growth is by a multiple of this.", default=2, minimum=1)}
    priority = 150
    triggers = ("CLUSTER_SCALE_OUT",)

    def before(self, situation, binding):
        if situation.creation["count"] % self.properties["of"]:
            raise ActionFailed(f"Grow by a multiple of {self.properties['of']}.")


class Letter(HookType):
    params_schema = {"greeting": String("Goes with each message.", default="")}

    def deliver(self, messages):
        for message in messages:
            draft = Path(self.conf.state_dir, message.id)
            draft.write_text(json.dumps(message.body | {"greeting": message.params["greeting"]}))
            draft.rename(draft.with_suffix(".letter"))


class Thermostat(PolicyType):
    """Keeps the cluster at a size, and has a key."""

    versions = {"1.0": Version("2026.01")}
    properties_schema = {
        "size": Integer("The size.", default=1),
        "key": String("A secret.", secrecy=Secrecy.NOBODY),
        "contact": String("Whom to call.", secrecy=Secrecy.MEMBERS),
    }
    priority = 700
    sets_size = True

    def poll(self, task):
        is_off = task.cluster.desired_capacity != self.properties["size"]
        wish = ScaleTo(self.properties["size"], "it is set so") if is_off else None
        return Poll(next_at=task.clock() + 0.2, scale_to=wish)


class Marker(PolicyType):
    """Owns a file while it is attached, and cannot hand it over."""

    versions = {"1.0": Version("2026.01")}
    properties_schema = {"text": String("What the file holds.", default="")}
    priority = 100

    def attach(self, task):
        Path(self.conf.state_dir, "marker").write_text(self.properties["text"])

    def detach(self, task):
        Path(self.conf.state_dir, "marker").unlink(missing_ok=True)
