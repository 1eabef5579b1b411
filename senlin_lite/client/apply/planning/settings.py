"""Plans the cluster's own fields: its timeout, config and metadata, and its sizes.

A field or a key that the file leaves out is left alone, unless the file had it when it was last
applied. Then it is removed, or gets its default again. Each write carries the record of that.
"""

from dataclasses import replace

from senlin_lite.client.apply import wording
from senlin_lite.client.apply.live import one_at_a_time
from senlin_lite.client.apply.planning.steps import Id, Plan, Write
from senlin_lite.client.apply.record import Record
from senlin_lite.client.apply.result import Change
from senlin_lite.client.http import Json
from senlin_lite.client.specs import as_released

NO_LIMIT = -1
DEFAULTS = {"min_size": 0, "max_size": NO_LIMIT, "timeout": 0}
MAPS = ("config", "metadata")
# A new cluster can have no node, whoever asks for one, until all its policies are attached.
CLOSED: Json = {"desired_capacity": 0, "min_size": 0, "max_size": 0}


class Settings:
    """Plans the writes to one cluster's fields, and follows what they do to it and its record."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._numbers, cluster = plan, plan.goal.settings, plan.live.cluster
        self._cluster: Json = dict(cluster or CLOSED | {"config": {}, "metadata": {}, "nodes": []})
        self._record = plan.live.record if cluster else Record(unsized=True, as_typed=True)
        self._stored = self._record
        self._lines: list[str] = []

    def create(self, profile_id: Id) -> None:
        """Plans an empty cluster, with all its settings but its sizes."""
        fields = self._changed_settings({}) | CLOSED
        fields |= {"name": self._plan.live.name, "profile_id": profile_id}
        self._plan.writes.append(Write("create", "cluster", "", self._recorded(fields), ("name",)))

    def update(self, adopted: Json) -> None:
        """Plans the changes but for the sizes, and records all that the file has."""
        last = self._plan.live.last_rollout
        if last and last["status"] == "SUCCEEDED" and last["id"] != self._record.stale_after:
            self._record = replace(self._record, stale_after="")
        self._write(self._changed_settings(adopted), "name")
        self._plan.renews = bool(self._record.stale_after)

    def cap(self) -> None:
        """Plans a new ``max_size`` that removes no node, for a policy that scales to start with."""
        cluster, most = self._cluster, self._numbers.get("max_size", NO_LIMIT)
        size = max(cluster["desired_capacity"], len(cluster["nodes"]))
        if not self._record.unsized and most >= size:
            self._note(fields := self._changed("max_size"))
            self._write(fields, "max_size")

    def forget_all_but(self, adopted: Json) -> None:
        """Plans to drop from the record the receivers and policies that have left the file."""
        gone = set(self._record.keys("receivers")) - self._plan.goal.receivers.keys()
        record = self._record.amended(drop=(f"receivers.{key}" for key in gone))
        self._record = replace(record, adopted=adopted)
        self._write({}, "receivers")

    def resize(self, autoscaled: bool) -> None:
        """Plans the sizes. This is the last write, since a growth locks the cluster."""
        if self._record.unsized:
            self._record = replace(self._record, unsized=False)
            sizes = {key: self._numbers.get(key, DEFAULTS[key]) for key in ("min_size", "max_size")}
            size = self._numbers.get("desired_capacity", sizes["min_size"])
            sizes = {"desired_capacity": size} | sizes
            self._lines[:0] = [f"{key}: {value}" for key, value in sizes.items()]
        else:
            sizes = self._changed_sizes(autoscaled)
        if sizes:
            asked = {key: self._cluster[key] for key in ("min_size", "max_size")} | sizes
            if is_exact := "desired_capacity" in asked:
                asked |= {
                    "adjustment_type": "EXACT_CAPACITY",
                    "number": asked.pop("desired_capacity"),
                }
            self._plan.rehearse("resize", (next(iter(sizes)),), **asked, strict=is_exact)
        self._write(sizes, next(iter(sizes), "name"), lasting=bool(sizes))
        if self._lines:
            live = self._plan.live
            change = Change(
                "change" if live.cluster else "create", "cluster", live.name, self._lines
            )
            self._plan.changes.insert(0, change)

    def _changed_sizes(self, autoscaled: bool) -> Json:
        cluster, size = self._cluster, self._numbers.get("desired_capacity")
        sizes, present = self._changed("min_size", "max_size"), cluster["desired_capacity"]
        if size is not None and not autoscaled and (sizes or size != present):
            # Also beside new bounds, which alone would count the members and lose any empty place.
            sizes = {"desired_capacity": size} | sizes
        elif size is not None and size != present:
            self._plan.notes.append(f"The size stays at {present}: a policy decides on it.")
        self._note(sizes)
        most = present if cluster["max_size"] == NO_LIMIT else cluster["max_size"]
        within = max(cluster["min_size"], min(present, most))
        if sizes:
            self._plan.size = sizes.get("desired_capacity", within)
        if sizes and "desired_capacity" not in sizes and within != present:
            self._lines.append(f"the new bounds take its size from {present} to {within}")
        return sizes

    def _changed_settings(self, adopted: Json) -> Json:
        """Gives the timeout, config and metadata that differ, as an update takes them."""
        goal, record = self._plan.goal, self._record
        listed = [
            f"{part}.{key}" for part in (*MAPS, "receivers") for key in goal.file.content[part]
        ]
        record = record.amended([*listed, *self._numbers.keys() & DEFAULTS.keys()])
        self._record = replace(record, adopted=record.adopted | adopted)
        self._note(fields := self._changed("timeout"))
        as_typed = [self._change_map(part, fields) for part in MAPS]
        wanted, pace = goal.rollout["public"], self._plan.live.pace
        if self._plan.state_terms:
            wanted, pace = one_at_a_time(wanted), one_at_a_time(pace)
        if wanted != pace and (wanted or record.rollout is not None):
            self._record = replace(self._record, rollout=wanted)
            if record.as_typed:  # else the record is missing, or has other defaults
                self._lines += self._differences({"rollout": pace}, {"rollout": wanted})
        self._record = replace(self._record, as_typed=all(as_typed))
        return fields

    def _change_map(self, part: str, fields: Json) -> bool:
        """Adds a map to an update's fields if it differs. Tells whether it is then as typed."""
        wanted, present = self._plan.goal.file.content[part], self._cluster[part]
        differing = {k: v for k, v in wanted.items() if not wording.same(present.get(k), v)}
        changed = {
            key: value
            for key, value in differing.items()
            if self._record.as_typed or not wording.same(present.get(key), as_released(value))
        }
        dropped = [key for key in self._record.keys(part) if key not in wanted]
        self._record = self._record.amended(drop=(f"{part}.{key}" for key in dropped))
        touched = present.keys() & dropped | changed.keys()
        if part == "config" and self._cluster["nodes"] and touched & {*self._plan.goal.built_in}:
            last = self._plan.live.last_rollout
            self._record = replace(self._record, stale_after=last["id"] if last else "none")
        after = {key: value for key, value in (present | changed).items() if key not in dropped}
        if not wording.same(present, after):
            after |= (changed := differing)
            self._lines += self._differences({part: present}, {part: after})
            # An update replaces the config whole, but merges metadata by key.
            fields[part] = after if part == "config" else changed | dict.fromkeys(dropped)
        return len(changed) == len(differing)

    def _changed(self, *keys: str) -> Json:
        """Gives those of these numbers that are to be written, and records that."""
        owned = [key for key in keys if key in self._record.owned]
        self._record = self._record.amended(drop=set(owned) - self._numbers.keys())
        wanted = {key: self._numbers.get(key, DEFAULTS[key]) for key in owned}
        return {key: value for key, value in wanted.items() if value != self._cluster.get(key)}

    def _note(self, numbers: Json) -> None:
        shown: Json = numbers | ({"timeout": "the default"} if numbers.get("timeout") == 0 else {})
        self._lines += self._differences({key: self._cluster.get(key) for key in numbers}, shown)
        self._cluster |= numbers

    def _differences(self, old: Json, new: Json) -> list[str]:
        return wording.differences(old, new, lambda at: self._plan.discreet and at[0] in MAPS)

    def _write(self, fields: Json, key: str, *, lasting: bool = False) -> None:
        """Adds an update, unless there is nothing to change or to record."""
        if fields or self._record != self._stored:
            fields = self._recorded(fields)
            write = Write("update", "cluster", self._plan.cluster, fields, (key,), lasting)
            self._plan.writes.append(write)

    def _recorded(self, fields: Json) -> Json:
        self._stored = self._record
        return fields | {"metadata": fields.get("metadata", {}) | self._record.as_metadata()}
