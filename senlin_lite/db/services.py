"""The engines' heartbeats."""

from senlin_lite.db.tables.services import services
from senlin_lite.db.unit import Reader, Unit, select
from senlin_lite.model.service import Service

FORGET_AFTER_SECONDS = 7 * 24 * 3600


def known(db: Reader) -> list[Service]:
    return db.records(Service, select(Service).order_by(services.c.host, services.c.id))


def beat(db: Unit, service: Service) -> None:
    """Also forgets the engines that this one has replaced on its host, and those long gone."""
    now, others = service.updated_at, {each.id: each for each in known(db)}
    if own := others.pop(service.id, None):
        own.updated_at = now
    else:
        db.add(service)
    for other in others.values():
        replaced = other.host == service.host and not other.is_up(now)
        if replaced or now - other.updated_at > FORGET_AFTER_SECONDS:
            db.remove(other)
