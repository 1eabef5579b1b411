"""Events."""

from senlin_lite.api.schemas.common import any_of
from senlin_lite.kinds import Kind
from senlin_lite.model.status import Level

FILTERS = {
    "oid": any_of("Only those about these objects, by id."),
    "oname": any_of("Only those about objects of these names."),
    "otype": any_of("Only those about a CLUSTER, a NODE or a LEASE."),
    "action": any_of("Only those of these kinds of action.", Kind),
    "level": any_of("Only these.", Level),
    "cluster_id": any_of("Only those of these clusters and their members."),
}
SORT_KEYS = ("timestamp", "level", "otype", "oname", "action", "status", "oid", "cluster_id")
