"""Getting a trust from a user, so that the engine can act for them after their request."""

import time
from collections.abc import Collection

from senlin_lite.cloud.access import Cloud, Clouds
from senlin_lite.cloud.errors import translated
from senlin_lite.model.errors import BadRequest, Forbidden
from senlin_lite.model.records import Caller

RECHECK_SECONDS = 5


class Trusts:
    def __init__(self, clouds: Clouds) -> None:
        self._clouds = clouds
        self._good_until: dict[str, float] = {}

    def works(self, trust_id: str) -> bool:
        """Users can delete a trust, or lose its role, without telling us."""
        if self._good_until.get(trust_id, 0) > time.monotonic():
            return True
        session = self._clouds.by_trust(trust_id).session
        try:
            with translated():
                session.invalidate()
                session.get_token()
        except (Forbidden, BadRequest):
            self._good_until.pop(trust_id, None)
            return False
        self._good_until[trust_id] = time.monotonic() + RECHECK_SECONDS
        return True

    def create(self, caller: Caller, roles: Collection[str], as_caller: Cloud) -> str | None:
        """None if Keystone will not let the caller, as with an application credential."""
        service = self._clouds.service
        # As few roles as will do: the trust dies when its user loses any one of them.
        wanted = [role for role in roles if role in service.conf.cloud.trust_roles] or roles
        with translated():
            trust = {
                "trustor_user_id": caller.user,
                "trustee_user_id": service.session.get_user_id(),
                "project_id": caller.project,
                "impersonation": True,
                "allow_redelegation": True,
                "roles": [{"name": role} for role in wanted],
            }
            root = service.session.get_endpoint(
                service_type="identity", interface=service.conf.cloud.interface, version=(3, 0)
            )
        try:
            with translated():
                reply = as_caller.session.post(f"{root}/OS-TRUST/trusts", json={"trust": trust})
        except (Forbidden, BadRequest):
            return None
        return str(reply.json()["trust"]["id"])
