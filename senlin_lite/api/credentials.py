"""What the access rules know about a caller."""

from dataclasses import dataclass
from typing import Self
from wsgiref.types import WSGIEnvironment

from oslo_context.context import RequestContext

from senlin_lite.model.records import Json

NAMES = ("user_name", "user_domain_name", "project_name", "project_domain_name", "domain_name")
_WHO = ("USER_ID", "USER_DOMAIN_ID", "PROJECT_ID", "PROJECT_DOMAIN_ID", "ROLES")
# Those that keystonemiddleware sets, after it has removed the caller's own.
HEADERS = (
    *(f"HTTP_X_{name}" for name in (*_WHO, "DOMAIN_ID", "IS_ADMIN_PROJECT")),
    *(f"HTTP_X_{name.upper()}" for name in NAMES),
    *(f"HTTP_X_SERVICE_{name}" for name in _WHO),
)


@dataclass(frozen=True)
class Credentials:
    """The headers that describe a caller's token, in a form that can be a cache's key."""

    headers: tuple[tuple[str, str], ...] = ()
    system_scoped: bool = False

    @classmethod
    def of(cls, environ: WSGIEnvironment) -> Self:
        # The scope comes from the token itself: not every keystonemiddleware guards its header.
        token = environ.get("keystone.token_info", {}).get("token", {})
        headers = tuple((name, environ[name]) for name in HEADERS if environ.get(name))
        return cls(headers, bool(token.get("system", {}).get("all")))

    def policy_values(self, is_admin: bool) -> Json:
        """Gives all that oslo.context tells of the caller, by the names that rules use."""
        context = RequestContext.from_environ(
            dict(self.headers),
            is_admin=is_admin,
            system_scope="all" if self.system_scoped else None,
            overwrite=False,  # else it would become the context of this thread's log lines
        )
        names = {name: getattr(context, name) for name in NAMES}
        return context.to_dict() | names | dict(context.to_policy_values())
