"""Servers and stacks for tests, and a deployment whose cloud is made of stand-ins."""

import contextlib

from tests.standins.cloud import StandInCloud
from tests.standins.keystone import Keystone
from tests.support.api import action_id
from tests.support.deployment import PROFILE_TYPES, Deployment, merged

WORKERS = 4  # of the service in tests/api/cloud
IMAGE = "cirros-0.4.0-x86_64-disk"
SERVER = {"flavor": "m1.tiny", "image": IMAGE, "networks": [{"network": "private"}]}
OUR_PORT = [{"network": "private", "subnet": "private-subnet"}]  # more than Nova can be told
FLOATING = [{"network": "private", "floating_network": "public"}]
TEMPLATE = {
    "heat_template_version": "2021-04-16",
    "parameters": {"length": {"type": "number", "default": 8}},
    "resources": {
        "text": {
            "type": "OS::Heat::RandomString",
            "properties": {"length": {"get_param": "length"}},
        }
    },
    "outputs": {"text": {"value": {"get_attr": ["text", "value"]}}},
}
ALL_PROFILE_TYPES = {
    "DEFAULT": {
        "enabled_profile_types": ",".join([*PROFILE_TYPES, "os.nova.server", "os.heat.stack"])
    }
}


def server_profile(api, **properties):
    return api.profile("os.nova.server", **SERVER | properties)


def stack_profile(api, **properties):
    return api.profile("os.heat.stack", **{"template": TEMPLATE} | properties)


@contextlib.contextmanager
def on_stand_ins(directory, settings=None, prepare=None):
    """A deployment with a ``keystone``, a ``cloud`` (RegionOne) and a ``far_cloud`` (RegionTwo).

    ``prepare(keystone, cloud)`` runs before it starts, and may register more services.
    """
    own = {"cloud": {"region_name": "RegionOne", "poll_seconds": 0.05}}
    layers = merged(ALL_PROFILE_TYPES, own, {"hooks": {"queue_backend": "builtin"}}, settings or {})
    with (
        Keystone() as keystone,
        StandInCloud(keystone.auth_url) as cloud,
        StandInCloud(keystone.auth_url) as far_cloud,
    ):
        cloud.register(keystone)
        far_cloud.register(keystone, "RegionTwo")
        if prepare:
            prepare(keystone, cloud)
        with Deployment(directory, layers, auth_url=keystone.auth_url) as running:
            running.keystone, running.cloud, running.far_cloud = keystone, cloud, far_cloud
            yield running


def with_cinder(keystone, cloud):
    """A ``prepare`` for ``on_stand_ins``. Without it, the catalog does not show Cinder."""
    cloud.register_cinder(keystone)


def start_node(api, profile):
    """Its id and its action's, without waiting."""
    reply = api.call("POST", "nodes", {"node": {"name": "node", "profile_id": profile}})
    return reply.json()["node"]["id"], action_id(reply)


def new_node(api, profile):
    return api.get(f"nodes/{api.create('nodes', profile_id=profile)}")


def own_server(deployment, cloud, user="alpha-member", **fields):
    """The id of one that a user made without us."""
    body = {"name": "own", "flavorRef": "1", "imageRef": cloud.glance.id_of(IMAGE)}
    body |= {"networks": "auto", "metadata": {"k": "v"}} | fields
    reply = deployment.session(user).post(f"{cloud.nova.endpoint}/servers", json={"server": body})
    return reply.json()["server"]["id"]


def on_node(api, node, path, body, ends="SUCCEEDED"):
    """The node as it is after one of its ``actions`` or ``ops``."""
    api.wait(action_id(api.call("POST", f"nodes/{node['id']}/{path}", body)), ends)
    return api.get(f"nodes/{node['id']}")


def move(api, node, profile, ends="SUCCEEDED"):
    """The node as it is after an update to the profile."""
    reply = api.call("PATCH", f"nodes/{node['id']}", {"node": {"profile_id": profile}})
    api.wait(action_id(reply), ends)
    return api.get(f"nodes/{node['id']}")


def live_servers(nova, **query):
    """Lists a real Nova's servers. It shows one as DELETED for a moment, which is left out."""
    return [each for each in nova.servers(**query) if each.status != "DELETED"]
