"""Plans the cluster's own fields: its timeout, config and metadata, and its sizes.

A field or a key that the file leaves out is left alone, unless an earlier apply has set it. Then it
is removed, or gets its default again. Each write carries the record of what it sets.
"""

from dataclasses import replace

from senlin_lite.client.apply import comparing, rollout_checks, rollout_terms, values
from senlin_lite.client.apply.file import NO_LIMIT, SIZES, ClusterFile, disorder
from senlin_lite.client.apply.planning.steps import Change, Id, Plan, Write
from senlin_lite.client.apply.record import Record
from senlin_lite.client.http import Json

DEFAULTS = {"min_size": 0, "max_size": NO_LIMIT, "timeout": 0}
# A new cluster can have no node, whoever asks for one, until all its policies are attached.
CLOSED: Json = {"desired_capacity": 0, "min_size": 0, "max_size": 0}


class Settings:
    """Plans the writes to one cluster's fields, and follows what they do to it and its record."""

    def __init__(self, plan: Plan, file: ClusterFile, cluster: Json | None, pace: Json) -> None:
        self._plan, self._file, self._is_new, self._pace = plan, file, cluster is None, pace
        self._cluster: Json = dict(cluster or CLOSED | {"config": {}, "metadata": {}, "nodes": []})
        self._record = Record.of(cluster) if cluster else Record(unsized=True)
        self._lines: list[str] = []

    def create(self, profile_id: Id) -> None:
        """Plans an empty cluster, with all its settings but its sizes."""
        self._record = self._record.amended(f"receivers.{key}" for key in self._file.receivers)
        fields = self._changed_settings() | CLOSED
        fields |= {"name": self._file.name, "profile_id": profile_id}
        self._plan.writes.append(Write("create", "cluster", "", self._recorded(fields), ("name",)))

    def update(self, new_receivers: list[str]) -> None:
        """Plans the changes but for the sizes, and records receivers before they are made."""
        before = self._record
        self._record = before.amended(f"receivers.{key}" for key in new_receivers)
        if (fields := self._changed_settings()) or self._record != before:
            self._write(fields, ("name",))

    def cap(self) -> None:
        """Plans a new ``max_size`` that removes no node, for an autoscale policy to start with."""
        cluster, most = self._cluster, self._file.numbers.get("max_size", NO_LIMIT)
        size = max(cluster["desired_capacity"], len(cluster["nodes"]))
        if not self._record.unsized and most >= size and (fields := self._changed(["max_size"])):
            self._note(fields)
            self._plan.sizes |= fields
            self._write(fields, ("max_size",))

    def forget_receivers(self) -> None:
        """Plans to drop from the record the receivers that have left the file."""
        gone = [key for key in self._record.keys("receivers") if key not in self._file.receivers]
        if gone:
            self._record = self._record.amended(drop=(f"receivers.{key}" for key in gone))
            self._write({}, ("receivers",))

    def resize(self, autoscaled: bool) -> None:
        """Plans the sizes. This is the last write, since a growth locks the cluster."""
        numbers = self._file.numbers
        if self._record.unsized:
            bounds = numbers.keys() & {"min_size", "max_size"}
            self._record = replace(self._record, unsized=False).amended(bounds)
            sizes = {key: numbers.get(key, DEFAULTS[key]) for key in ("min_size", "max_size")}
            size = numbers.get("desired_capacity", sizes["min_size"])
            sizes = {"desired_capacity": size} | sizes
            self._lines[:0] = [f"{key}: {value}" for key, value in sizes.items()]
        elif not (sizes := self._changed_sizes(autoscaled)):
            return
        self._plan.sizes |= sizes
        self._write(sizes, (next(key for key in SIZES if key in sizes),), lasting=True)

    def describe(self) -> None:
        """Puts the change to the cluster's own fields at the head of the plan."""
        if self._lines:
            change = Change(
                "create" if self._is_new else "change", "cluster", self._file.name, self._lines
            )
            self._plan.changes.insert(0, change)

    def _changed_sizes(self, autoscaled: bool) -> Json:
        cluster, size = self._cluster, self._file.numbers.get("desired_capacity")
        sizes, present = self._changed(["min_size", "max_size"]), cluster["desired_capacity"]
        if size is not None and not autoscaled and (sizes or size != present):
            # Also beside new bounds, which alone would count the members and lose any empty place.
            sizes = {"desired_capacity": size} | sizes
        elif size is not None and size != present:
            self._plan.notes.append(f"The size stays at {present}: an autoscale policy owns it.")
        after = {"min_size": cluster["min_size"], "max_size": cluster["max_size"]} | sizes
        if sizes and (problem := disorder(after)):
            advice = "The cluster has a bound that the file leaves out: set it there."
            raise self._file.error((problem[0],), f"{problem[1]} {advice}")
        self._note(sizes)
        most = present if after["max_size"] == NO_LIMIT else after["max_size"]
        within = max(after["min_size"], min(present, most))
        if sizes and "desired_capacity" not in sizes and within != present:
            self._lines.append(f"the new bounds take its size from {present} to {within}")
        return sizes

    def _changed_settings(self) -> Json:
        """Gives the timeout, config and metadata that differ, as an update takes them."""
        fields = self._changed(["timeout"])
        self._note(fields)
        for part, wanted in ("config", self._file.config), ("metadata", self._file.metadata):
            present = self._cluster[part]
            changed = {k: v for k, v in wanted.items() if not comparing.same(present.get(k), v)}
            dropped = [key for key in self._record.keys(part) if key not in wanted]
            self._record = self._record.amended(
                add=(f"{part}.{key}" for key in changed), drop=(f"{part}.{key}" for key in dropped)
            )
            after = {key: value for key, value in (present | changed).items() if key not in dropped}
            if not comparing.same(present, after):
                self._lines += _differences({part: present}, {part: after})
                # An update replaces the config whole, but merges metadata by key.
                fields[part] = after if part == "config" else changed | dict.fromkeys(dropped)
            self._cluster[part] = after
        self._record_pace()
        return fields

    def _record_pace(self) -> None:
        """Notes the file's ``rollout`` in the record, if an export would give another."""
        given = rollout_terms.unusual(self._file.rollout)
        wanted = rollout_checks.sealed(self._file.name, given, self._pace)
        if wanted != self._pace and (wanted or self._record.rollout is not None):
            self._lines += comparing.differences(
                {"rollout": self._pace},
                {"rollout": wanted},
                lambda place: place[-1] in rollout_checks.SECRETS,
            )
            self._record = replace(self._record, rollout=wanted)

    def _changed(self, keys: list[str]) -> Json:
        """Gives those of these numbers that are to be written, and records that."""
        numbers, present = self._file.numbers, self._cluster
        changed = {k: numbers[k] for k in keys if k in numbers and numbers[k] != present.get(k)}
        reset = {k: DEFAULTS[k] for k in keys if k not in numbers and k in self._record.owned}
        self._record = self._record.amended(add=changed, drop=reset)
        return changed | reset

    def _note(self, numbers: Json) -> None:
        shown: Json = numbers | ({"timeout": "the default"} if numbers.get("timeout") == 0 else {})
        self._lines += _differences({key: self._cluster.get(key) for key in numbers}, shown)
        self._cluster |= numbers

    def _write(self, fields: Json, origin: tuple[str], *, lasting: bool = False) -> None:
        fields = self._recorded(fields)
        self._plan.writes.append(
            Write("update", "cluster", self._plan.cluster, fields, origin, lasting)
        )

    def _recorded(self, fields: Json) -> Json:
        """Adds the record to the fields of a write, if the result is not too large to store."""
        record = self._record.as_metadata()
        whole = {"config": self._cluster["config"], "metadata": self._cluster["metadata"] | record}
        for part, value in whole.items():
            if problem := values.unstorable(value):
                message = f"With the keys that the cluster has, '{part}' {problem}."
                raise self._file.error((part,), message)
        return fields | {"metadata": fields.get("metadata", {}) | record}


def _differences(old: Json, new: Json) -> list[str]:
    return comparing.differences(old, new, lambda place: False)
