"""What a stack holds: whether anything can run or be stored in it, and which volumes outlive it."""

import contextlib
import functools
from collections.abc import Callable

from senlin_lite.cloud.stacks import ALL_LEVELS, SERVER, link_of, path_of, stack_path_of
from senlin_lite.model.errors import BadRequest, ServiceUnavailable
from senlin_lite.model.records import HALF_UPDATED, Json, Node
from senlin_lite.profiles.heat import documents
from senlin_lite.profiles.heat.stacks import Stacks
from senlin_lite.profiles.nova import kept_volumes

VOLUMES = ("OS::Cinder::Volume", "AWS::EC2::Volume")
# Any other type may be a server or a volume, or stand for a template that has one.
INERT = ("OS::Heat::None", "OS::Heat::RandomString", "OS::Heat::Value", "OS::Neutron::")
IS_INERT = "inert_template"  # in a node's data
MAX_EVENTS = 1000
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


def may_be_replaced(old: Json, new: Json) -> bool:
    """Tells whether an update may replace a server or a volume.

    Heat's own preview cannot rule that out, since it misses what follows from another resource's
    replacement.
    """
    differs = not new["template"] or any(old[key] != new[key] for key in DEFINITION)
    return differs and old != new and not is_inert(old)


def label_all(stacks: Stacks, stack: Json) -> None:
    """Records and labels every volume that a deletion or an update may leave.

    It trusts no template, since a failed update leaves a part of another. The volumes that do go
    are forgotten by the next ``kept_volumes.label``.
    """
    with contextlib.suppress(BadRequest):  # a broken stack must still be deletable
        own = dict.fromkeys(_ids(VOLUMES, stacks, stack), str(stack["id"]))
        kept_volumes.note_stack(stacks.node, own | _of_servers(stacks, stack), set())
    kept_volumes.label(stacks.node, stacks.lookups)


def foresee(stacks: Stacks, stack: Json, properties: Json) -> None:
    """Records and labels the volumes that would outlive the stack, unless a service is down."""
    with contextlib.suppress(BadRequest, ServiceUnavailable):
        kept, doomed = {}, set()
        if not (stacks.node.data.get(IS_INERT) or is_inert(properties)):
            is_retained = _retention(stacks, stack)
            made = (each for each in stacks.resources(stack) if each["physical_resource_id"])
            for volume in (v for v in made if v["resource_type"] in _names(VOLUMES, properties)):
                if is_retained(volume):
                    kept[volume["physical_resource_id"]] = stack["id"]
                else:
                    doomed.add(volume["physical_resource_id"])
            kept |= {k: v for k, v in _of_servers(stacks, stack).items() if k not in doomed}
        kept_volumes.note_stack(stacks.node, kept, doomed)
        kept_volumes.label(stacks.node, stacks.lookups)


def _names(types: tuple[str, ...], properties: Json) -> list[str]:
    """Gives these types of resource, and the names that the environment gives them."""
    registry = properties["environment"].get("resource_registry") or {}
    return [*types, *(name for name, meant in registry.items() if meant in types)]


def _ids(types: tuple[str, ...], stacks: Stacks, stack: Json) -> set[str]:
    """Gives the ids of the resources of these types that the stack has, or may have."""
    names = _names(types, stacks.properties)
    found = [each for each in stacks.resources(stack) if each["resource_type"] in names]
    if HALF_UPDATED in stacks.node.data or stack["stack_status"].endswith("_FAILED"):
        # Of a resource and its replacement, Heat lists only one.
        query = {"resource_type": names, "nested_depth": ALL_LEVELS, "limit": MAX_EVENTS}
        query |= {"sort_keys": "event_time", "sort_dir": "desc"}
        found += stacks.api.call("GET", f"{path_of(stack)}/events", query=query)["events"]
    return {str(each["physical_resource_id"]) for each in found if each["physical_resource_id"]}


def _of_servers(stacks: Stacks, stack: Json) -> dict[str, str]:
    """Gives the volumes that Nova would keep of the stack's servers, each with its server."""
    kept: dict[str, str] = {}
    doomed: dict[str, str] = {}
    for server_id in _ids((SERVER,), stacks, stack):
        if server := stacks.lookups.nova.get(f"/servers/{server_id}", "server"):
            kept |= dict.fromkeys(kept_volumes.attached(server, kept=True), server_id)
            doomed |= dict.fromkeys(kept_volumes.attached(server, kept=False), server_id)
    saved = kept_volumes.with_snapshots(stacks.lookups) if doomed else set()
    return kept | {key: holder for key, holder in doomed.items() if key in saved}


def _retention(stacks: Stacks, stack: Json) -> Callable[[Json], bool]:
    """Gives the test whether a resource, or a nested stack around it, may be retained."""
    template_of = functools.cache(lambda path: stacks.api.call("GET", f"{path}/template"))
    parents = {link_of(each, "nested"): each for each in stacks.resources(stack)}

    def is_retained(resource: Json) -> bool:
        template = template_of(stack_path_of(resource))
        listed = template.get("resources") or template.get("Resources") or {}
        own = listed.get(resource["resource_name"], {})
        # The policy can be a function of a parameter.
        policy = str(own.get("deletion_policy") or own.get("DeletionPolicy") or "delete")
        parent = parents.get(link_of(resource, "stack"))
        return policy.lower() not in ("delete", "snapshot") or bool(parent and is_retained(parent))

    return is_retained
