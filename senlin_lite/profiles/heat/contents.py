"""What a stack holds: whether anything can run or be stored in it, and which volumes outlive it."""

import contextlib
from typing import Any

from senlin_lite.model.errors import BadRequest, ServiceUnavailable
from senlin_lite.model.records import Json, Node
from senlin_lite.profiles.heat import documents
from senlin_lite.profiles.heat.stacks import SERVER, Stacks, stack_path_of
from senlin_lite.profiles.nova import kept_volumes
from senlin_lite.profiles.nova.lookups import Lookups

VOLUMES = ("OS::Cinder::Volume", "AWS::EC2::Volume")
# Any other type may be a server or a volume, or stand for a template that has one.
INERT = ("OS::Heat::None", "OS::Heat::RandomString", "OS::Heat::Value", "OS::Neutron::")
IS_INERT = "inert_template"  # in a node's data
DEFINITION = ("template", "parameters", "files", "environment")


def is_inert(properties: Json) -> bool:
    """Tells whether the stack is sure to have neither a server nor a volume."""
    resources = properties["template"].get("resources", {})
    if properties["environment"].get("resource_registry") or not isinstance(resources, dict):
        return False
    types = (isinstance(each, dict) and each.get("type") for each in resources.values())
    is_hot = "heat_template_version" in properties["template"]
    return is_hot and all(str(each).startswith(INERT) for each in types)


def note_fetched(node: Node, definition: Json) -> Json:
    """Records whether a template from a URL is inert, and gives the definition back."""
    node.data.pop(IS_INERT, None)
    if isinstance(text := definition["template"], str):
        with contextlib.suppress(documents.Unreadable):
            template = documents.parse(text)
            if isinstance(template, dict) and is_inert(definition | {"template": template}):
                node.data[IS_INERT] = True
    return definition


def may_have_volumes(node: Node, properties: Json) -> bool:
    return not (node.data.get(IS_INERT) or is_inert(properties))


def may_be_replaced(old: Json, new: Json) -> bool:
    """Tells whether an update may replace a server or a volume.

    Heat's own preview cannot rule that out, since it misses what follows from another resource's
    replacement.
    """
    differs = not new["template"] or any(old[key] != new[key] for key in DEFINITION)
    return differs and old != new and not is_inert(old)


def label_volumes(stacks: Stacks, stack: Json, properties: Json) -> None:
    """Records and labels the volumes that Heat and Nova would leave if the stack went now."""
    lookups = Lookups(stacks.cloud, stacks.region)
    if may_have_volumes(stacks.node, properties):
        with contextlib.suppress(BadRequest):  # a broken stack must still be deletable
            kept_volumes.note_stack(stacks.node, *_sort_volumes(stacks, stack, lookups))
    else:
        kept_volumes.note_stack(stacks.node, {}, set())
    kept_volumes.label(stacks.node, lookups)


def try_to_label_volumes(stacks: Stacks, stack: Json, properties: Json) -> None:
    """Does ``label_volumes`` unless a service is down, for a stack that stays as it is."""
    with contextlib.suppress(ServiceUnavailable):
        label_volumes(stacks, stack, properties)


def _sort_volumes(stacks: Stacks, stack: Json, lookups: Lookups) -> tuple[dict[str, str], set[str]]:
    """Gives the volumes that stay, each with its server or else its stack, and those that go."""
    made = [each for each in stacks.resources(stack) if each["physical_resource_id"]]
    kept, doomed, templates = {}, set(), {}
    for volume in (each for each in made if each["resource_type"] in VOLUMES):
        if (path := stack_path_of(volume)) not in templates:
            templates[path] = stacks.api.call("GET", f"{path}/template")
        if _is_retained(templates[path], volume["resource_name"]):
            kept[volume["physical_resource_id"]] = stack["id"]
        else:
            doomed.add(volume["physical_resource_id"])
    with_servers = set()
    for resource in (each for each in made if each["resource_type"] == SERVER):
        if server := lookups.nova.get(f"/servers/{resource['physical_resource_id']}", "server"):
            kept |= dict.fromkeys(kept_volumes.attached(server, kept=True), server["id"])
            with_servers |= {
                (each, server["id"]) for each in kept_volumes.attached(server, kept=False)
            }
    saved = kept_volumes.with_snapshots(lookups) if with_servers else set()
    for volume_id, server_id in with_servers:
        if volume_id in saved:
            kept[volume_id] = server_id
        else:
            doomed.add(volume_id)
    return {key: holder for key, holder in kept.items() if key not in doomed}, doomed


def _is_retained(template: Json, name: str) -> bool:
    """Tells whether a resource may be retained. Its policy can be a function of a parameter."""
    definition: Any = (template.get("resources") or template.get("Resources") or {}).get(name, {})
    policy = definition.get("deletion_policy") or definition.get("DeletionPolicy") or "delete"
    return str(policy).lower() not in ("delete", "snapshot")
