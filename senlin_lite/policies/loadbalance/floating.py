"""The floating IP of the load balancer's address.

One that we make is known by its description, even if the reply to its request was lost. One of the
user's is never deleted, and is disassociated only if we associated it: those are noted as *lent*.
"""

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.errors import ActionFailed, Condition, InvalidSpec
from senlin_lite.model.records import Json
from senlin_lite.plugin.task import Later, PolicyTask
from senlin_lite.policies.loadbalance import balancer, notes

KEY, FLOATING = "floating_ip", "/floatingips"


def wanted(spec: Json) -> bool:
    vip = spec["vip"] or {}
    return bool(vip.get("floating_network") or vip.get("floating_ip"))


def resolve(cloud: Cloud, spec: Json) -> tuple[str, Json | None]:
    """Gives the id of the external network, and the floating IP if the spec names one."""
    vip, query = spec["vip"], {}
    if name := vip["floating_network"]:
        network = balancer.named(cloud.api("network"), "/networks", name, "vip.floating_network")
        if not network.get("router:external"):
            raise InvalidSpec.at(
                "vip.floating_network", f"must be an external network, not '{name}'."
            )
        query["floating_network_id"] = network["id"]
    if not (address := vip["floating_ip"]):
        return query["floating_network_id"], None
    if not (found := _list(cloud, floating_ip_address=address, **query)):
        raise InvalidSpec.at(
            "vip.floating_ip",
            f"is {address}, which could not be found.",
            Condition.REFERENCE_NOT_FOUND,
        )
    return found[0]["floating_network_id"], found[0]


def check_free(floating: Json | None, port_id: str) -> None:
    """Raises ``InvalidSpec`` if the floating IP serves another port."""
    if floating and floating["port_id"] not in (None, port_id):
        raise InvalidSpec.at(
            "vip.floating_ip", f"is in use on port {floating['port_id']}.", Condition.IN_USE
        )


def provide(task: PolicyTask, spec: Json) -> Later | None:
    """Gives the address the spec's floating IP. It deletes none, so it can be undone."""
    ids = notes.ids(task.binding)
    if not wanted(spec):
        if KEY in ids:
            _note(task, id=None, address=None, made=False)
        return None
    if KEY not in ids:  # stored first, so that a detach looks for what we make
        if not (state := balancer.show(task.cloud, ids)):
            raise ActionFailed(f"Load balancer {ids['loadbalancer']} is gone.")
        _note(task, port=state["vip_port_id"], lent=[])
        return Later(0)
    port, lent = ids[KEY]["port"], ids[KEY]["lent"]
    network, named = resolve(task.cloud, spec)
    check_free(named, port)
    present = _list(task.cloud, port_id=port, floating_network_id=network)
    theirs = [each for each in present if each["id"] not in lent and not _is_ours(task, each)]
    chosen = named or next(iter(theirs), None) or _obtain(task, network, port)
    if rivals := [each for each in theirs if each["id"] != chosen["id"]]:
        raise ActionFailed(
            f"The load balancer already has the floating IP {rivals[0]['floating_ip_address']}, "
            "which the policy did not give it."
        )
    if named and chosen["id"] not in lent and not theirs:
        _note(task, lent=[*lent, chosen["id"]])
        return Later(0)
    if not chosen["port_id"]:
        for each in present:  # a port can have only one from each network
            _update(task, each, port_id=None)
        _update(task, chosen, port_id=port)
    made = not named and not theirs
    _note(task, id=chosen["id"], address=chosen["floating_ip_address"], made=made)
    return None


def release(task: PolicyTask, *, keep: bool) -> None:
    """Gives up the policy's floating IPs, except with ``keep`` the one that ``provide`` chose."""
    if not (known := notes.ids(task.binding).get(KEY)):
        return
    kept = known.get("id") if keep else None
    for each in _list(task.cloud, port_id=known["port"]):
        if each["id"] in known["lent"] and each["id"] != kept:
            _update(task, each, port_id=None)
    for each in _made(task):
        if each["id"] != kept:
            task.cloud.api("network").delete(f"{FLOATING}/{each['id']}")
        elif not known["made"]:  # the user has named it, and so has taken it over
            # Neutron disassociates it unless the request names its port again.
            _update(task, each, description="", port_id=each["port_id"])
    if kept:
        _note(task, lent=[each for each in known["lent"] if each == kept and not known["made"]])
    else:
        notes.note(task.binding, **{KEY: None})


def _obtain(task: PolicyTask, network: str, port: str) -> Json:
    """Finds or makes a floating IP of ours on the network."""
    usable = [each for each in _made(task) if each["floating_network_id"] == network]
    for holder in port, None:
        if found := next((each for each in usable if each["port_id"] == holder), None):
            return found
    task.check_lease()
    body = {"floatingip": {"floating_network_id": network, "description": _tag(task)}}
    return dict(task.cloud.api("network").call("POST", FLOATING, body)["floatingip"])


def _made(task: PolicyTask) -> list[Json]:
    return _list(task.cloud, description=_tag(task), project_id=task.cluster.project)


def _is_ours(task: PolicyTask, floating: Json) -> bool:
    return bool(floating["description"] == _tag(task))


def _list(cloud: Cloud, **filters: str) -> list[Json]:
    found = cloud.api("network").list(FLOATING, "floatingips", filters, optional=True)
    return [each for each in found if filters.items() <= each.items()]


def _update(task: PolicyTask, floating: Json, **fields: str | None) -> None:
    task.check_lease()
    task.cloud.api("network").call("PUT", f"{FLOATING}/{floating['id']}", {"floatingip": fields})


def _note(task: PolicyTask, **changes: object) -> None:
    notes.note(task.binding, **{KEY: notes.ids(task.binding).get(KEY, {}) | changes})


def _tag(task: PolicyTask) -> str:
    return f"senlin-{task.cluster.id}-vip"
