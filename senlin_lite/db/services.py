"""The engines' heartbeats."""

from senlin_lite.db.tables.services import services
from senlin_lite.db.unit import Reader, Unit, select
from senlin_lite.model.service import Service

FORGET_AFTER_SECONDS = 7 * 24 * 3600


def known(db: Reader) -> list[Service]:
    """Gives every engine that has a stored heartbeat, whether it is up or not."""
    return db.records(Service, select(Service).order_by(services.c.host, services.c.id))


def beat(db: Unit, service: Service) -> None:
    """Records an engine's heartbeat.

    It also removes the engines on the same host that are down, since this one has replaced them,
    and any engine that has been silent for ``FORGET_AFTER_SECONDS``.
    """
    now, others = service.updated_at, {each.id: each for each in known(db)}
    if own := others.pop(service.id, None):
        own.updated_at = now
    else:
        db.add(service)
    for other in others.values():
        replaced = other.host == service.host and not other.is_up(now)
        if replaced or now - other.updated_at > FORGET_AFTER_SECONDS:
            db.remove(other)
