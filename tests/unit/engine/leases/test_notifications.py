"""What a lease's owner is told."""

from senlin_lite.model.records import Message


def test_the_bus_hears_of_each_event(rig):
    rig.catalog.conf.set_override("enabled", True, "notifications")
    lease = rig.book()
    for moment in 500, 1000:
        rig.down_until(moment)
        rig.engine.loops["leases"].tick()

    told = [(each.body["event_type"], each.body["payload"]) for each in rig.all(Message)]
    assert [(kind, payload["lease_id"], payload["status"]) for kind, payload in told] == [
        ("lease.create", lease, "PENDING"),
        ("lease.event.start_lease", lease, "ACTIVE"),
        ("lease.event.before_end_lease", lease, "ACTIVE"),
        ("lease.event.end_lease", lease, "TERMINATED"),
    ]
