"""The provider's settings, and the parts of Terraform's protocol that the library leaves out."""

import threading
from typing import Any

from tf import iface, types
from tf.gen import tfplugin_pb2 as pb
from tf.provider import ProviderServicer
from tf.schema import Attribute, Schema
from tf.utils import Diagnostics, read_dynamic_value, to_dynamic_value

from senlin_lite.client.http import Json
from senlin_lite.client.terraform.cluster import Cluster
from senlin_lite.client.terraform.connection import Connection
from senlin_lite.client.terraform.installing import SOURCE

# Notes for later calls, in the protocol's private data. The first two go with a plan, and say
# whether Terraform has given it a prior state. The last is kept in the state.
HAS_PRIOR, NO_PRIOR, UNFINISHED = b'{"prior": true}', b'{"prior": false}', b'{"unfinished": true}'


class Provider(iface.Provider):  # type: ignore[misc]
    """Holds the connection that all of a configuration's clusters share."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.connection = Connection(None, self.stopping)

    def full_name(self) -> str:
        return SOURCE

    def get_model_prefix(self) -> str:
        return "senlin_"

    def get_provider_schema(self, diags: Diagnostics) -> Schema:
        cloud = "A cloud in clouds.yaml. By default `OS_CLOUD`, or else the `OS_*` variables."
        region = "The region. By default the cloud's own, or `OS_REGION_NAME`."
        return Schema(
            [
                Attribute("cloud", types.String(), cloud, optional=True),
                Attribute("region", types.String(), region, optional=True),
            ]
        )

    def validate_config(self, diags: Diagnostics, config: Json) -> None:
        """Accepts any names, since only signing in can tell whether they exist."""

    def configure_provider(self, diags: Diagnostics, config: Json) -> None:
        is_known = all(isinstance(value, str | None) for value in config.values())
        self.connection = Connection(config if is_known else None, self.stopping)

    def get_data_sources(self) -> list[type]:
        return []

    def get_resources(self) -> list[type]:
        return [Cluster]

    def new_resource(self, klass: type) -> Cluster:
        return Cluster(self.connection)


class Servicer(ProviderServicer):  # type: ignore[misc]
    """Adds the planning of a creation, the care for a failed one, and a stop that loses nothing.

    Terraform *taints* a resource whose creation has failed, and replaces it at the next apply. That
    is refused while the cluster has living nodes.
    """

    def __init__(self, provider: Provider) -> None:
        super().__init__(provider)
        self._unfinished: set[str] = set()  # the refreshed clusters whose creation has failed

    def ReadResource(self, request: Any, context: Any) -> Any:
        response = super().ReadResource(request, context)
        if request.private == UNFINISHED:
            self._unfinished.add(read_dynamic_value(request.current_state)["id"])
            response.private = UNFINISHED
        return response

    def PlanResourceChange(self, request: Any, context: Any) -> Any:
        cluster, diags = self.app.new_resource(Cluster), Diagnostics()
        prior = read_dynamic_value(request.prior_state)
        proposed = read_dynamic_value(request.proposed_new_state)
        # For -replace, Terraform plans an update, and then a creation with that plan's note. For a
        # tainted resource, it plans only the creation.
        if prior:
            planned, note = cluster.plan_update(diags, prior, proposed), HAS_PRIOR
        elif request.prior_private == HAS_PRIOR:
            planned, note = cluster.plan_replacement(diags, proposed), HAS_PRIOR
        else:
            planned, note = cluster.plan_creation(diags, proposed, self._unfinished), NO_PRIOR
        return pb.PlanResourceChange.Response(
            planned_state=to_dynamic_value(planned), planned_private=note, diagnostics=diags.to_pb()
        )

    def ApplyResourceChange(self, request: Any, context: Any) -> Any:
        prior, diags = read_dynamic_value(request.prior_state), Diagnostics()
        if prior and request.planned_private == NO_PRIOR:  # the deletion that makes way
            self.app.new_resource(Cluster).refuse_if_alive(diags, prior)
        if diags.has_errors():
            return pb.ApplyResourceChange.Response(
                new_state=request.prior_state, private=UNFINISHED, diagnostics=diags.to_pb()
            )
        response = super().ApplyResourceChange(request, context)
        has_failed = any(each.severity == pb.Diagnostic.ERROR for each in response.diagnostics)
        if has_failed and (not prior or request.planned_private == NO_PRIOR):
            response.private = UNFINISHED
        return response

    def StopProvider(self, request: Any, context: Any) -> Any:
        self.app.stopping.set()
        return pb.StopProvider.Response()
