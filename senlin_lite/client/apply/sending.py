"""Sends writes for one cluster, each only if nobody else has changed that since the last."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from senlin_lite.backoff import backoff
from senlin_lite.client.api import Client
from senlin_lite.client.apply.planning.steps import IdOf, Obstacle, Write
from senlin_lite.client.apply.result import NotApplied
from senlin_lite.client.http import ApiError, Json

LOCK_SECONDS = 15  # for which a locked cluster is waited for, by a caller that is not patient
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 3.0
AGAIN = "Apply the file again later, or with --wait."
OVERTAKEN = (
    "Somebody else has changed cluster '{}' meanwhile, such as another apply. This one stops."
)


class Waiting:
    """Decides how long to wait for an obstacle to go, and paces the tries."""

    def __init__(self, patient: bool, say: Callable[[str], None]) -> None:
        self._patient, self._say = patient, say
        self._began, self._tries, self._has_said = time.monotonic(), 0, False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def pause(self, obstacle: Obstacle) -> bool:
        """Sleeps until the next try, or gives False if there is to be none."""
        briefly = obstacle.ends == "soon" and self.seconds < LOCK_SECONDS
        if not (briefly or (self._patient and obstacle.ends != "never")):
            return False
        self._tries += 1
        pause = backoff(self._tries, FIRST_PAUSE, LONGEST_PAUSE)
        if not self._has_said and (obstacle.ends == "later" or pause > 1):
            self._say(f"Waiting: {obstacle.reason}")
            self._has_said = True
        time.sleep(pause)
        return True


class Sender:
    """Each write carries the cluster's generation, and the service then raises that by one."""

    def __init__(self, client: Client, name: str, cluster: Json | None) -> None:
        self._client, self._name = client, name
        self.cluster_id: str | None = cluster["id"] if cluster else None
        self.generation: int = cluster["generation"] if cluster else 0
        self._created: dict[IdOf, str] = {}

    def send(self, write: Write, waiting: Waiting) -> str | None:
        """Sends a write once the cluster is free, and gives the id of its action if it has one."""
        while True:
            try:
                return self._send(write)
            except ApiError as error:
                if error.transient:
                    raise
                if write.kind == "cluster" and write.verb == "create":
                    self._take_back()
                # The winner may have deleted what this names, which is then the first complaint.
                found = next(self._client.list("cluster", name=self._name), None)
                if error.condition == "STALE_GENERATION" or self.is_overtaken(found):
                    raise NotApplied(OVERTAKEN.format(self._name)) from None
                # Somebody may have deleted it, or begun to use it, since the plan was made.
                is_tidying = write.verb == "delete" and write.kind != "cluster"
                if is_tidying and error.condition in ("NOT_FOUND", "IN_USE"):
                    return None
                if error.condition != "LOCKED":
                    raise
            locked = f"Cluster '{self._name}' is locked by another action."
            if not waiting.pause(Obstacle(locked, "soon")):
                raise NotApplied(f"The file is not fully applied. {locked} {AGAIN}")

    def is_overtaken(self, cluster: Json | None) -> bool:
        """Tells whether anybody else has made, changed or deleted the cluster, which is now so."""
        seen = (cluster["id"], cluster["generation"]) if cluster else (None, 0)
        return seen != (self.cluster_id, self.generation)

    def _send(self, write: Write) -> str | None:
        client, kind, target = self._client, write.kind, self._id_of(write.target)
        fields = {key: self._id_of(value) for key, value in write.fields.items()}
        if kind == "cluster":
            fields["generation"] = self.generation
        elif self.cluster_id:
            fields["for_cluster"] = {"id": self.cluster_id, "generation": self.generation}
        if write.verb == "create":
            made, action = client.create(kind, **fields)
            self._created[IdOf(made["name"])] = made["id"]
            self.cluster_id = made["id"] if kind == "cluster" else self.cluster_id
        elif write.verb == "update":
            action = client.update(kind, target, **fields).action
        elif write.verb == "delete":
            action = client.delete(kind, target, **fields)
        else:
            action = client.act(kind, target, write.verb, **fields)
        self.generation += bool(self.cluster_id)
        return action

    def _id_of(self, value: Any) -> Any:
        return self._created[value] if isinstance(value, IdOf) else value

    def _take_back(self) -> None:
        """Deletes the profile that was made for a cluster which could not be made."""
        for profile_id in self._created.values():
            with contextlib.suppress(ApiError):  # the cluster of another apply may have it
                self._client.delete("profile", profile_id)
