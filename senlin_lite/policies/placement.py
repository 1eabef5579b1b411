"""The base of the zone and the region placement policies, which has nearly all of their logic.

A *place* is a zone or a region.
"""

from collections import Counter
from collections.abc import Iterable
from typing import ClassVar

from senlin_lite.cloud.access import Cloud
from senlin_lite.kinds import Kind
from senlin_lite.model import placement
from senlin_lite.model.errors import ActionFailed, Condition, InvalidSpec, some
from senlin_lite.model.placement import LOCATIONS, Place
from senlin_lite.model.records import Binding, Json, Node, Profile
from senlin_lite.model.situation import Situation
from senlin_lite.model.spec import Integer, suggest
from senlin_lite.plugin.task import PolicyTask
from senlin_lite.plugin.types import PolicyType, Version

MAX_PLACES = 100
WEIGHT = Integer("Its share of the nodes, relative to the others.", default=100, minimum=0)


class Placement(PolicyType):
    versions = {"1.0": Version("2016.10")}
    triggers = (
        Kind.CLUSTER_SCALE_OUT,
        Kind.CLUSTER_SCALE_IN,
        Kind.CLUSTER_RESIZE,
        Kind.NODE_CREATE,
    )
    noun: ClassVar[str]  # the property that lists the places, and the key of the plan

    def known(self, cloud: Cloud, profile: Json) -> dict[str, bool] | None:
        """Says for each of the cloud's places whether it is available.

        It gives None if the cloud has no places of this kind.
        """
        raise NotImplementedError

    def pins(self, profile: Json) -> bool:
        """Says whether a profile's properties name a place, so that the policy picks none."""
        raise NotImplementedError

    @property
    def _places(self) -> list[Place]:
        return [Place(**each) for each in self.properties[self.noun]]

    def validate(self) -> None:
        names = Counter(place.name for place in self._places)
        if names.total() > MAX_PLACES:
            raise InvalidSpec.at(self.noun, f"must have at most {MAX_PLACES} entries.")
        if not all(0 < len(name) <= 255 for name in names):
            raise InvalidSpec(
                f"Each name in '{self.noun}' must have 1 to 255 characters.", field=self.noun
            )
        if repeated := [name for name, times in names.items() if times > 1]:
            raise InvalidSpec.at(self.noun, f"must not repeat a name: {some(repeated)}.")
        if not any(place.weight for place in self._places):
            raise InvalidSpec.at(self.noun, "needs an entry whose weight is above 0.")

    def verify(self, cloud: Cloud) -> None:
        known = self.known(cloud, {})
        for at, place in enumerate(self._places):
            if known is not None and place.name not in known:
                raise InvalidSpec(
                    f"'{place.name}' is not among the cloud's {self.noun}. "
                    + suggest(place.name, known),
                    Condition.REFERENCE_NOT_FOUND,
                    field=(self.noun, at, "name"),
                )

    def survey(self, task: PolicyTask) -> dict[str, bool] | None:
        """Asks the cloud which places are available.

        It gives None for nodes that are not in the cloud: their place is only a label, and is
        always available.
        """
        with self.catalog.database.read() as db:
            profile = self.catalog.profiles.of(db.require(Profile, task.cluster.profile_id))
        return self.known(task.cloud, profile.properties) if profile.needs_cloud else None

    def before(self, situation: Situation, binding: Binding) -> None:
        change = situation.creation or situation.deletion
        if not change.get("count") or self.pins(situation.node_profile):
            return
        places, members = self._available(situation.survey), situation.members()
        present = self._census(members)
        if situation.deletion:
            removable = self._census(node for node in members if not node.is_protected)
            plan = placement.shrink(places, present, removable, change["count"])
        else:
            # A huge count would take long to plan, and the engine refuses it anyway.
            count = min(change["count"], self.conf.max_nodes_per_cluster)
            if self.noun == "zones":
                places = [each for each in places if each.name not in situation.full_zones]
            plan = placement.grow(places, present, count)
            if plan.total() < count:
                raise ActionFailed(
                    f"The available {self.noun} have room for {plan.total()} more nodes, "
                    f"not {count}."
                )
        change[self.noun] = dict(sorted(plan.items()))

    def _available(self, survey: dict[str, bool] | None) -> list[Place]:
        if places := [each for each in self._places if survey is None or survey.get(each.name)]:
            return places
        names = some([place.name for place in self._places])
        raise ActionFailed(f"None of its {self.noun} is available: {names}.")

    def _census(self, nodes: Iterable[Node]) -> Counter[str]:
        """Counts the nodes in each place."""
        return Counter(node.placement.get(LOCATIONS[self.noun], "") for node in nodes)
