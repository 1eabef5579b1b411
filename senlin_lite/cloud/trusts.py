"""Keystone trusts, by which the engine acts for a user after their request has been answered."""

import contextlib
import functools
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from senlin_lite.cloud.access import Cloud, Clouds
from senlin_lite.cloud.errors import translated
from senlin_lite.model.errors import BadRequest, Error, Forbidden
from senlin_lite.model.records import Caller, Json

RECHECK_SECONDS = 5
# No server can be made with these alone, so they are delegated only along with another role.
SIDE_ROLES = frozenset({"reader", "load-balancer_member"})

Roles = frozenset[str]  # their ids


def roles_to_delegate(held: Mapping[str, str], configured: Iterable[str]) -> Roles:
    """Chooses the roles for a user's trust, from the names of those that they hold, by id.

    It takes as few as will do, since the trust stops working when its user loses any one of them.
    Role names are compared without their case, as oslo.policy compares them.
    """
    wanted = {name.lower() for name in configured}
    chosen = {key: name.lower() for key, name in held.items() if name.lower() in wanted}
    return frozenset(chosen if set(chosen.values()) - SIDE_ROLES else held)


@dataclass
class _Known:
    """What Keystone last said of one trust."""

    asking: threading.Lock = field(default_factory=threading.Lock)
    fresh_until: float = 0
    granted: Roles = frozenset()  # what its tokens carry; nothing if Keystone refuses it
    refused_at: float | None = None  # when this process first found it refused
    named: Roles | None = None  # what it was made with, which lacks roles that are only implied


class Trusts:
    def __init__(self, clouds: Clouds) -> None:
        self._clouds = clouds
        self._known = functools.lru_cache(maxsize=1024)(lambda _trust_id: _Known())

    def works(self, trust_id: str) -> bool:
        """Tells whether Keystone honours the trust, or did within ``RECHECK_SECONDS``.

        A trust can be deleted, and its user disabled or stripped of a role, without our being told.
        """
        return bool(self._granted(trust_id))

    def refused_since(self, trust_id: str) -> float | None:
        """Gives the time when Keystone was first found to refuse the trust, if it does."""
        return None if self.works(trust_id) else self._known(trust_id).refused_at

    def choose(self, users: Sequence[str], project: str, *, recheck: bool = False) -> Cloud:
        """Gives access as the first of the users whose trust works.

        The last trust is taken unchecked: if it does not work either, its first use says so.
        """
        stored = (self._clouds.trust_of(user, project) for user in dict.fromkeys(users))
        trust_ids = [each for each in stored if each]
        if not trust_ids:
            return self._clouds.as_user(users[0], project)
        working = (each for each in trust_ids[:-1] if self._granted(each, recheck=recheck))
        return self._clouds.by_trust(next(working, trust_ids[-1]))

    def renew(
        self, stored: str | None, caller: Caller, token: Json, as_caller: Cloud
    ) -> str | None:
        """Gives the trust to keep for a caller: the stored one, or a new one, or None.

        A new one is made if the stored one does not work, or lacks a role that it should have.
        """
        held = {role["id"]: role["name"] for role in token["roles"]}
        wanted = roles_to_delegate(held, as_caller.conf.cloud.trust_roles)
        # An application credential can make no trust, and one that is made through somebody
        # else's trust, as Heat's requests would, is deleted along with that.
        delegated = "application_credential" in token or "OS-TRUST:trust" in token
        granted = self._granted(stored) if stored else frozenset()
        if stored and not delegated and granted - held.keys():  # the user has just lost a role
            granted = self._granted(stored, recheck=True)
        if not (stored and granted):
            return self._create_whole(caller, wanted, as_caller)
        if delegated or (wanted <= granted and granted <= self._named(stored)):
            return stored
        # The old trust is not deleted: Keystone would delete those that Heat made from it too.
        return self._create_whole(caller, wanted, as_caller) or stored

    def _granted(self, trust_id: str, *, recheck: bool = False) -> Roles:
        known = self._known(trust_id)
        with known.asking:  # so that many workers cause one question
            if recheck or known.fresh_until <= time.monotonic():
                try:
                    with translated("Keystone"):
                        known.granted = frozenset(self._clouds.try_trust(trust_id).role_ids or ())
                except (Forbidden, BadRequest):
                    known.granted = frozenset()
                known.refused_at = None if known.granted else known.refused_at or time.time()
                known.fresh_until = time.monotonic() + RECHECK_SECONDS
            return known.granted

    def _named(self, trust_id: str) -> Roles:
        known = self._known(trust_id)
        if known.named is None:
            try:
                with translated("Keystone"):
                    reply = self._clouds.service.session.get(f"{self._collection()}/{trust_id}")
                known.named = frozenset(role["id"] for role in reply.json()["trust"]["roles"])
            except (Forbidden, BadRequest):  # this Keystone does not show trustees their trusts
                known.named = known.granted
        return known.named

    def _create_whole(self, caller: Caller, roles: Roles, as_caller: Cloud) -> str | None:
        """Makes a trust that names its implied roles too.

        Heat passes on every role of its caller's token, and Keystone lets it pass on only those
        that the trust names. Users may not list implied roles, but a trust's token shows them.
        """
        first = self._create(caller, roles, as_caller)
        if not first or (granted := self._granted(first)) <= roles:
            return first
        if not (whole := self._create(caller, granted, as_caller)):
            return first
        with contextlib.suppress(Error), translated():
            as_caller.session.delete(f"{self._collection()}/{first}")
        return whole

    def _create(self, caller: Caller, roles: Roles, as_caller: Cloud) -> str | None:
        """Gives None if Keystone does not let the caller make a trust."""
        with translated("Keystone"):
            trust = {
                "trustor_user_id": caller.user,
                "trustee_user_id": self._clouds.service.session.get_user_id(),
                "project_id": caller.project,
                "impersonation": True,
                "allow_redelegation": True,
                "roles": [{"id": role} for role in sorted(roles)],
            }
            collection = self._collection()
        try:
            with translated("Keystone"):
                reply = as_caller.session.post(collection, json={"trust": trust})
        except (Forbidden, BadRequest):
            return None
        trust_id = str(reply.json()["trust"]["id"])
        self._known(trust_id).named = roles
        return trust_id

    def _collection(self) -> str:
        return f"{self._clouds.keystone_url()}/OS-TRUST/trusts"
