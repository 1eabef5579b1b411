"""What the import asks Keystone."""

from concurrent.futures import ThreadPoolExecutor

from senlin_lite.cloud.errors import translated
from senlin_lite.conf import ConfigError
from senlin_lite.model.errors import BadRequest, Forbidden
from senlin_lite.plugin.types import Catalog

CHECKS_AT_ONCE = 8

Owner = tuple[str, str]  # a user and a project


def log_in(catalog: Catalog) -> None:
    """Logs in as the service user, and raises ``ConfigError`` if that is not set up or is refused.

    Without this check, a wrong password would make every trust look broken.
    """
    if catalog.conf.api.auth_strategy != "keystone":
        raise ConfigError("Senlin's users are Keystone's: set [api] auth_strategy = keystone.")
    try:
        with translated():
            catalog.clouds.service.session.get_token()
    except (BadRequest, Forbidden) as error:
        raise ConfigError(
            f"Keystone refuses the user of [{catalog.conf.cloud.auth_section}]."
        ) from error


def api_url(catalog: Catalog) -> str:
    """Gives the root of the URLs that nodes will call: ``[api] public_url``, or the catalog's.

    The import has no API request from which to take it.
    """
    if url := catalog.conf.api.public_url:
        return str(url).rstrip("/")
    with translated():
        if listed := catalog.clouds.own_url("public"):
            return listed
    raise ConfigError("The catalog has no clustering endpoint: set [api] public_url.")


def working(catalog: Catalog, trusts: dict[Owner, str]) -> set[Owner]:
    """Gives the owners whose trust works: our service user can really log in as them with it."""

    def works(owner: Owner) -> bool:
        session = catalog.clouds.by_trust(trusts[owner]).session
        try:
            with translated():
                return (session.get_user_id(), session.get_project_id()) == owner
        except (BadRequest, Forbidden):
            return False

    with ThreadPoolExecutor(CHECKS_AT_ONCE) as pool:
        return {owner for owner, well in zip(trusts, pool.map(works, trusts), strict=True) if well}
