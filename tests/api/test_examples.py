"""The example specs, and the commands that need a cloud, whose services are stand-ins here."""

from pathlib import Path

import pytest

from senlin_lite.client import Client
from senlin_lite.client.specs import SpecFile
from tests.support.cli import Cli, write_clouds
from tests.support.cloud import on_stand_ins

pytestmark = pytest.mark.standalone

EXAMPLES = Path(__file__).parents[2] / "etc/examples"
KINDS = {"profiles": "profile", "policies": "policy"}
SPECS = sorted(path for folder in KINDS for path in EXAMPLES.glob(f"{folder}/*.yaml"))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with on_stand_ins(tmp_path_factory.mktemp("examples")) as running:
        yield running


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_each_example_is_valid(service, path):
    collection, spec = path.parent.name, SpecFile(path).spec
    reply = service.client().call(
        "POST", f"{collection}/validate", {KINDS[collection]: {"spec": spec}}
    )
    assert reply.json()[KINDS[collection]]["type"] == f"{spec['type']}-{spec['version']}"


@pytest.mark.parametrize("collection", KINDS)
def test_each_type_has_an_example(service, collection):
    offered = {each["name"] for each in service.client().get(f"{KINDS[collection]}-types")}
    assert {
        SpecFile(path).spec["type"] for path in EXAMPLES.glob(f"{collection}/*.yaml")
    } == offered


def test_adopting_a_server(service, tmp_path):
    cli, client = Cli(write_clouds(tmp_path, service)), Client(service.url, service.token())
    client.create("profile", name="vm", spec=SpecFile(EXAMPLES / "profiles/nova-server.yaml").spec)
    client.wait(client.create("node", name="first", profile_id="vm").action)
    original = service.cloud.nova.servers[client.get("node", "first")["physical_id"]]
    stray = original | {"id": original["id"][::-1], "tags": [], "metadata": {}}
    service.cloud.nova.servers[stray["id"]] = stray
    server = f"--identity {stray['id']} --type os.nova.server-1.0"

    preview = cli(f"""node adopt {server} --preview --overrides '{{"name": "other"}}'""")
    node = cli(f"node adopt {server} --name kept --role db --metadata a=1")

    assert preview["node_preview"]["properties"]["name"] == "other"
    assert (node["name"], node["physical_id"], node["role"]) == ("kept", stray["id"], "db")
