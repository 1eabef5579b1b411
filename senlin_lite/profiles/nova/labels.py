"""The server metadata that says which node and cluster a server belongs to."""

from urllib.parse import quote

from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json
from senlin_lite.model.spec import is_true
from senlin_lite.plugin.task import NodeTask
from senlin_lite.profiles import tagged_resources
from senlin_lite.profiles.nova.schema import MAX_METADATA
from senlin_lite.profiles.nova.servers import Servers
from senlin_lite.profiles.nova.settings import URL_IN_METADATA

LIFECYCLE_URL = "senlin_lifecycle_url"
OF_MEMBERS = ("cluster_id", "cluster_node_index", LIFECYCLE_URL)
ALL = ("cluster_node_id", *OF_MEMBERS)


def of(task: NodeTask) -> dict[str, str]:
    """Gives the labels that the node's server should have.

    They include the lifecycle URL only if the cluster's ``config`` sets ``node.lifecycle_url``.
    """
    node = task.node
    labels = {"cluster_node_id": node.id} | tagged_resources.membership(node)
    if task.cluster and is_true(task.cluster.config.get(URL_IN_METADATA)):
        if len(node.lifecycle_url) > MAX_METADATA:
            raise ActionFailed(
                f"The node's lifecycle URL is longer than the {MAX_METADATA} characters that Nova "
                "takes. The operator must shorten [api] public_url."
            )
        labels[LIFECYCLE_URL] = node.lifecycle_url
    return labels


def write(servers: Servers, server: Json, wanted: dict[str, str], unwanted: set[str]) -> None:
    """Sets the ``wanted`` metadata, and deletes the ``unwanted`` keys that are not among it.

    Keys that others have set are left alone.
    """
    present, path = server["metadata"], f"{servers.path}/metadata"
    for key in (unwanted & present.keys()) - wanted.keys() - {".", ".."}:  # no URL can name those
        servers.api.delete(f"{path}/{quote(key, safe='')}")
    if not wanted.items() <= present.items():
        servers.api.call("POST", path, {"metadata": wanted})
