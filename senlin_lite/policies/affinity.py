"""``senlin.policy.affinity``: a cluster's new servers join one of Nova's server groups."""

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import Service, only
from senlin_lite.cloud.server_groups import GROUPS, server_groups
from senlin_lite.cloud.zones import verify_zone
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed, InvalidSpec
from senlin_lite.model.records import Binding, Json, Node, Profile
from senlin_lite.model.situation import Situation
from senlin_lite.model.spec import Boolean, Map, String
from senlin_lite.plugin.placer import Placer, Recreation
from senlin_lite.plugin.task import Later, PolicyTask
from senlin_lite.plugin.types import PolicyType, Version

KEY = "AffinityPolicy"
RULES = ("affinity", "soft-affinity", "anti-affinity", "soft-anti-affinity")


class Affinity(PolicyType, Placer):
    """Keeps a cluster's new servers on one host, or on different ones."""

    versions = {"1.0": Version("2016.10")}
    needs_cloud = True
    priority = 300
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
        notes = _notes(binding)
        made = not notes.get("inherited_group", True) and "servergroup_id" in notes
        return {notes["servergroup_id"]: "server group"} if made and not node else {}

    def attach(self, task: PolicyTask) -> Later | None:
        nova, notes = self._nova(task), _notes(task.binding)
        name, rule = self._name(task), self.properties["servergroup"]["policies"]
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
            task.check_lease()
            body = {"server_group": {"name": name, "policies": [rule]}}
            found = [nova.call("POST", GROUPS, body)["server_group"]]
        self._note(task, inherited_group=False, servergroup_id=found[0]["id"])
        return None

    def detach(self, task: PolicyTask) -> None:
        notes = _notes(task.binding)
        if notes.get("inherited_group", True):
            return
        nova = self._nova(task)
        if "servergroup_id" in notes:
            nova.delete(f"{GROUPS}/{notes['servergroup_id']}")
        # Also delete by name any group that a request made whose reply was lost. A name that the
        # user chose may be someone else's by now, so it is used only if no id was stored.
        if "servergroup_id" not in notes or not self.properties["servergroup"]["name"]:
            for group in _named(nova, self._name(task)):
                nova.delete(f"{GROUPS}/{group['id']}")

    def _name(self, task: PolicyTask) -> str:
        return self.properties["servergroup"]["name"] or f"server_group_{task.binding.id[:8]}"

    def _note(self, task: PolicyTask, **notes: object) -> None:
        task.binding.data[KEY] = {"version": self.version, "data": notes}

    def _nova(self, task: PolicyTask) -> Service:
        """Gives the client for Nova in the region of the cluster's profile."""
        with self.catalog.database.read() as db:
            profile = self.catalog.profiles.of(db.require(Profile, task.cluster.profile_id))
        return task.cloud.api("compute", profile.properties["context"].get("region_name"))


def _notes(binding: Binding) -> Json:
    """Gives what the binding records: the group's id, and whether the group existed before."""
    return dict(binding.data.get(KEY, {}).get("data", {}))


def _named(nova: Service, name: str) -> list[Json]:
    return [group for group in server_groups(nova) if group["name"] == name]
