"""``senlin.policy.affinity``: a cluster's new servers join one of Nova's server groups."""

import contextlib
from collections.abc import Sequence

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import Service, only
from senlin_lite.cloud.server_groups import GROUPS, server_groups
from senlin_lite.cloud.zones import verify_zone
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed, Error, InvalidSpec
from senlin_lite.model.records import Binding, Cluster, Json, Node, Profile
from senlin_lite.model.situation import Situation
from senlin_lite.model.spec import Boolean, Map, String
from senlin_lite.plugin.placer import Placer, Recreation
from senlin_lite.plugin.poll import Poll, PollTask
from senlin_lite.plugin.task import Later, PolicyTask
from senlin_lite.plugin.types import PolicyType, Version

KEY = "AffinityPolicy"
# Also in a binding's data: the ids of the groups that it has made, and no longer gives to new
# servers; and during a replacement, its earlier notes and the group that it is making.
FORMER, EARLIER, MAKING = "former_groups", "replacing", "making"
# Former groups are looked at again after a tenth of the time for which they have been waited for.
SHORTEST_PAUSE, LONGEST_PAUSE, IDLE_SECONDS = 1, 300, 3600
RULES = ("affinity", "soft-affinity", "anti-affinity", "soft-anti-affinity")


class Affinity(PolicyType, Placer):
    """Keeps a cluster's new servers on one host, or on different ones."""

    versions = {"1.0": Version("2016.10")}
    needs_cloud = True
    priority = 300
    acts_by_itself = False
    profile_types = ("os.nova.server",)
    triggers = (Kind.CLUSTER_SCALE_OUT, Kind.CLUSTER_RESIZE, Kind.NODE_CREATE)
    properties_schema = {
        "servergroup": Map(
            "The server group.",
            default={"name": None, "policies": "anti-affinity"},
            children={
                "name": String("A group of this name is used if there is one, and else made."),
                "policies": String("The group's rule.", default="anti-affinity", allowed=RULES),
            },
        ),
        "availability_zone": String("The zone of the new servers."),
        "enable_drs_extension": Boolean("VMware DRS, which is not supported.", default=False),
    }

    def validate(self) -> None:
        if self.properties["enable_drs_extension"]:
            raise InvalidSpec.at(
                "enable_drs_extension", "must be false: VMware DRS is not supported."
            )

    def verify(self, cloud: Cloud) -> None:
        if zone := self.properties["availability_zone"]:
            verify_zone(cloud.api("compute"), zone)

    def verify_successor(self, cloud: Cloud, binding: Binding, successor: PolicyType) -> None:
        name, rule = wanted = _group(successor, binding)
        if wanted != _group(self, binding):
            _find(self._nova(cloud, binding), name, rule, _made(binding))

    def before(self, situation: Situation, binding: Binding) -> None:
        if count := situation.creation.get("count"):
            place = {"servergroup": _notes(binding)["servergroup_id"]}
            if zone := self.properties["availability_zone"]:
                place["zone"] = zone
            situation.data["placement"] = {"count": count, "placements": [place] * count}

    def place_again(self, recreation: Recreation, binding: Binding, place: Json) -> None:
        if group := _notes(binding).get("servergroup_id"):  # it has none while it is being attached
            place["servergroup"] = group
        if zone := self.properties["availability_zone"]:
            place.setdefault("zone", zone)  # a zone placement policy's choice wins

    def common_place(self, binding: Binding) -> Json:
        group, zone = _notes(binding).get("servergroup_id"), self.properties["availability_zone"]
        return {key: value for key, value in (("servergroup", group), ("zone", zone)) if value}

    def resources(self, binding: Binding, node: Node | None) -> dict[str, str]:
        return {} if node else dict.fromkeys(_made(binding), "server group")

    def attach(self, task: PolicyTask) -> Later | None:
        nova, notes = self._nova(task.cloud, task.binding), _notes(task.binding)
        name, rule = _group(self, task.binding)
        found = _named(nova, name)
        if not notes:
            if not found:
                # Stored before the group is made, so that after a crash it is known to be ours.
                self._note(task, inherited_group=False)
                return Later(0)
            group = only(found, "server group", name)
            if group["policies"] != [rule]:
                raise ActionFailed(
                    f"The server group '{name}' has the rule {group['policies'][0]}, not {rule}."
                )
            self._note(task, inherited_group=True, servergroup_id=group["id"])
            return None
        if not found:
            found = [_create(task, nova, name, rule)]
        self._note(task, inherited_group=False, servergroup_id=found[0]["id"])
        return None

    def hand_over(self, task: PolicyTask, successor: PolicyType) -> Later | None:
        """Gives new servers the successor's group. Nova cannot move servers between groups."""
        binding, data = task.binding, task.binding.data
        name, rule = wanted = _group(successor, binding)
        if wanted == _group(self, binding):
            self._use(task, **data.get(EARLIER, _notes(binding)))
            return None
        data.setdefault(EARLIER, _notes(binding))
        nova = self._nova(task.cloud, binding)
        _note_what_was_made(nova, binding)
        if not (group := _find(nova, name, rule, _made(binding))):
            if data.get(MAKING) != [name, rule]:
                data[MAKING] = [name, rule]  # stored first, as in ``attach``
                return Later(0)
            group = _create(task, nova, name, rule)
            data[FORMER] = [*data.get(FORMER, ()), group["id"]]
        data.pop(MAKING, None)
        self._use(
            task, servergroup_id=group["id"], inherited_group=group["id"] not in _made(binding)
        )
        return None

    def clear_away(self, task: PolicyTask) -> None:
        if MAKING in task.binding.data:
            _note_what_was_made(self._nova(task.cloud, task.binding), task.binding)
        for key in EARLIER, MAKING:
            task.binding.data.pop(key, None)
        self._note(task, **_notes(task.binding))
        with contextlib.suppress(Error):  # the poll tries again
            self._sweep(task, task.nodes)

    def poll(self, task: PollTask) -> Poll:
        """Deletes the former groups as they become empty."""
        self._sweep(task, task.members)
        if FORMER not in task.binding.data:
            task.memo.clear()
            return Poll(task.clock() + IDLE_SECONDS)
        waited = task.clock() - task.memo.setdefault("since", task.clock())
        return Poll(task.clock() + min(max(waited / 10, SHORTEST_PAUSE), LONGEST_PAUSE))

    def detach(self, task: PolicyTask) -> None:
        notes, data = _notes(task.binding), task.binding.data
        if notes.get("inherited_group", True) and not data.keys() & {FORMER, MAKING}:
            return
        nova = self._nova(task.cloud, task.binding)
        _note_what_was_made(nova, task.binding)
        for each in data.get(FORMER, ()):
            nova.delete(f"{GROUPS}/{each}")
        if notes.get("inherited_group", True):
            return
        if "servergroup_id" in notes:
            nova.delete(f"{GROUPS}/{notes['servergroup_id']}")
        # Also delete by name any group that a request made whose reply was lost. A name that the
        # user chose may be someone else's by now, so it is used only if no id was stored.
        if "servergroup_id" not in notes or not self.properties["servergroup"]["name"]:
            for group in _named(nova, _group(self, task.binding)[0]):
                nova.delete(f"{GROUPS}/{group['id']}")

    def _use(self, task: PolicyTask, **notes: object) -> None:
        """Records the group for new servers, and the others that we have made as former ones."""
        former = [each for each in _made(task.binding) if each != notes.get("servergroup_id")]
        self._note(task, **notes)
        _note_former(task.binding, former)

    def _sweep(self, task: PolicyTask | PollTask, nodes: Sequence[Node]) -> None:
        """Deletes each former group that has no server, and that no new server is on its way to."""
        data = task.binding.data
        unused = set(data.get(FORMER, ())) - {node.placement.get("servergroup") for node in nodes}
        if not unused or EARLIER in data:
            return
        nova = self._nova(task.cloud, task.binding)
        unused -= {group["id"] for group in server_groups(nova) if group["members"]}
        for each in unused:
            task.check_lease()
            nova.delete(f"{GROUPS}/{each}")
        _note_former(task.binding, [each for each in data[FORMER] if each not in unused])

    def _note(self, task: PolicyTask, **notes: object) -> None:
        task.binding.data[KEY] = {"version": self.version, "data": notes}

    def _nova(self, cloud: Cloud, binding: Binding) -> Service:
        """Gives the client for Nova in the region of the cluster's profile."""
        with self.catalog.database.read() as db:
            profile_id = db.require(Cluster, binding.cluster_id).profile_id
            profile = self.catalog.profiles.of(db.require(Profile, profile_id))
        return cloud.api("compute", profile.properties["context"].get("region_name"))


def _notes(binding: Binding) -> Json:
    """Gives what the binding records: the group's id, and whether the group existed before."""
    return dict(binding.data.get(KEY, {}).get("data", {}))


def _group(policy: PolicyType, binding: Binding) -> tuple[str, str]:
    """Gives the name and the rule of the group that a policy wants."""
    group = policy.properties["servergroup"]
    return group["name"] or f"server_group_{binding.id[:8]}", group["policies"]


def _made(binding: Binding) -> list[str]:
    """Gives the ids of the groups that were made for this binding."""
    notes = _notes(binding)
    current = not notes.get("inherited_group", True) and notes.get("servergroup_id")
    return [*binding.data.get(FORMER, ()), *([current] if current else [])]


def _note_former(binding: Binding, ids: list[str]) -> None:
    binding.data.pop(FORMER, None)
    if ids:
        binding.data[FORMER] = list(dict.fromkeys(ids))


def _note_what_was_made(nova: Service, binding: Binding) -> None:
    """Records the group that a replacement has asked for, in case the reply was lost."""
    if making := binding.data.get(MAKING):
        found = [each["id"] for each in _named(nova, making[0]) if each["policies"] == [making[1]]]
        _note_former(binding, [*binding.data.get(FORMER, ()), *found])


def _find(nova: Service, name: str, rule: str, ours: list[str]) -> Json | None:
    """Finds the group for a successor, or raises ``BadRequest`` if the user's does not suit."""
    found = _named(nova, name)
    if own := [each for each in found if each["id"] in ours and each["policies"] == [rule]]:
        return own[0]
    if not (theirs := [each for each in found if each["id"] not in ours]):
        return None
    group = only(theirs, "server group", name)
    if group["policies"] != [rule]:
        raise InvalidSpec.at(
            "servergroup.policies",
            f"must be {group['policies'][0]}, which is the rule of the "
            f"server group '{name}'. Name another group for {rule}.",
        )
    return group


def _create(task: PolicyTask, nova: Service, name: str, rule: str) -> Json:
    task.check_lease()
    body = {"server_group": {"name": name, "policies": [rule]}}
    return dict(nova.call("POST", GROUPS, body)["server_group"])


def _named(nova: Service, name: str) -> list[Json]:
    return [group for group in server_groups(nova) if group["name"] == name]
