"""What room Nova and Cinder have for a rollout's new servers, as far as they tell the caller."""

from senlin_lite.cloud.server_groups import server_groups
from senlin_lite.model import surge
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Json
from senlin_lite.model.surge import Room
from senlin_lite.plugin.rehearsal import Rehearsal
from senlin_lite.profiles.nova import quotas, schema, state_rules
from senlin_lite.profiles.nova.lookups import Lookups


def limits(lookups: Lookups, properties: Json, rehearsal: Rehearsal) -> list[Room]:
    size = rehearsal.cluster.desired_capacity
    shared = _multiattach(lookups, properties)
    named = [each for each in schema.single_use(properties) if each not in shared]
    found = surge.of_single_use(named, rehearsal.held, size)
    if lookups.project != rehearsal.cluster.project:
        return [*found, Room(None, "The quotas are shown only within the cluster's project.")]
    if any(node.placement.get("region_name") for node in rehearsal.members):
        return [*found, Room(None, "The quotas of a policy's regions are not looked at.")]
    return [
        *found,
        *_of_quotas(lookups, properties, rehearsal),
        *_of_group(lookups, properties, rehearsal),
    ]


def _multiattach(lookups: Lookups, properties: Json) -> list[str]:
    """Names the profile's own volumes that several servers can have."""
    volumes = (
        lookups.cinder.get(f"/volumes/{volume_id}", "volume")
        for volume_id in schema.own_volumes(properties)
        if lookups.has_cinder()
    )
    return [f"the volume {each['id']}" for each in volumes if each and each.get("multiattach")]


def _of_quotas(lookups: Lookups, properties: Json, rehearsal: Rehearsal) -> list[Room]:
    if any(node.stateful for node in rehearsal.members):  # they have these volumes already
        had = state_rules.kept_disks(rehearsal.old).keys() & state_rules.kept_disks(properties)
        made = [disk for key, disk in state_rules.all_disks(properties).items() if key not in had]
        properties = properties | {"block_device_mapping_v2": made}
    left, needed = quotas.room(lookups, properties), quotas.needs(lookups, properties)
    try:
        freed = quotas.needs(lookups, rehearsal.old, only_freed=True)
    except BadRequest:  # the old flavor has been deleted
        freed = quotas.needs(lookups, properties, only_freed=True)
    beyond = len(rehearsal.members) - rehearsal.cluster.desired_capacity
    replaced = len(rehearsal.replaced)
    if (to_make := replaced - beyond) <= 0:
        return []
    found = []
    for name in (name for name in needed if name in left and needed[name]):
        ahead = surge.within_quota(left[name], needed[name], freed[name], to_make, replaced)
        because = (
            f"The quota of {name} has {max(left[name], 0)} left. A new server takes "
            f"{needed[name]}, and an old one gives {freed[name]} back."
        )
        found.append(Room(-1 if ahead < 0 else ahead + beyond, because))
    return found


def _of_group(lookups: Lookups, properties: Json, rehearsal: Rehearsal) -> list[Room]:
    """Gives the limits of the new servers' group: its quota of members, and the hosts."""
    group_id = rehearsal.place.get("servergroup") or lookups.hints(properties).get("group")
    groups = server_groups(lookups.nova) if group_id else ()
    if not (group := next((each for each in groups if each["id"] == group_id), None)):
        return []
    inside, going = set(group["members"]), {node.physical_id for node in rehearsal.replaced}
    beyond = len(rehearsal.members) - rehearsal.cluster.desired_capacity
    to_make, freed = len(going) - beyond, len(inside & going)

    def room(places: int, because: str) -> list[Room]:
        if (free := places - len(inside)) >= to_make:
            return []
        return [Room(free + beyond if free + freed >= to_make else -1, because)]

    found, name = [], f"'{group['name']}'"
    if (most := quotas.of_nova(lookups).get("maxServerGroupMembers", -1)) >= 0:
        found += room(most, f"The server group {name} has {len(inside)} of its {most} members.")
    if group["policies"] != ["anti-affinity"] or to_make <= 0:
        return found
    taken = f"The anti-affinity group {name} has {len(inside)} hosts"
    if (hosts := _count_hosts(lookups)) is not None:
        found += room(hosts, f"{taken} of {hosts}.")
    zone = rehearsal.place.get("zone") or properties["availability_zone"]
    if freed and (hosts is None or zone):
        found.append(Room(None, f"{taken}, and how many more it could have is not known."))
    return found


def _count_hosts(lookups: Lookups) -> int | None:
    """Counts the hosts that take servers. By default Nova shows them only to an admin."""
    if lookups.nova.call("GET", "/os-hypervisors", query={"limit": 1}, tolerate=quotas.HIDDEN):
        listed = lookups.nova.list("/os-hypervisors", "hypervisors")
        return sum(each["state"] == "up" and each["status"] == "enabled" for each in listed)
    return None
