"""Lists of large objects: a page is bounded in bytes, and so is a list that has no pages."""

import contextlib
import re
import sys
from pathlib import Path

import pytest

from senlin_lite.db import batches
from senlin_lite.db.batches import FEW_ROWS
from senlin_lite.db.lookup import Listing
from senlin_lite.model.records import Profile
from tests.support import leases, rig
from tests.support.api import error, spec, unique
from tests.support.deployment import Deployment
from tests.support.process import Process

MIB = 2**20
LARGE = spec("local.dummy", labels={"text": "x" * 1_000_000})
# The service, with limits that any two objects exceed.
WITH_TINY_LIMITS = """
from senlin_lite.cmd import concurrency, main
concurrency.keep_eventlet_out()
from senlin_lite.api import listing
listing.MAX_PAGE_BYTES = listing.MAX_WHOLE_BYTES = 1
main.main()
"""


def pages(api, collection, **query):
    """Gives each page's size, and the ids on it."""
    reply = api.call("GET", collection, **query)
    while True:
        yield len(reply.content), [each["id"] for each in reply.json()[collection]]
        if "next" not in reply.links:
            return
        reply = api.call("GET", reply.links["next"]["url"].removeprefix(api.url))


def test_a_page_ends_at_its_size_and_an_old_client_still_gets_all(api):
    name = unique("large")
    made = [api.create("profiles", name=name, spec=LARGE) for _ in range(18)]

    for version, query, counts in (
        ("1.15", {}, [16, 2]),
        ("1.15", {"limit": 16}, [16, 2]),
        ("1.0", {"limit": 18}, [16, 2]),
        ("1.0", {}, [18]),
    ):
        found = [ids for _, ids in pages(api.at(version), "profiles", name=name, **query)]
        assert [len(ids) for ids in found] == counts
        assert [each for ids in found for each in ids] == made
    for each in made:
        api.call("DELETE", f"profiles/{each}")


@pytest.mark.parametrize("sort", ["created_at", "created_at:desc"])
def test_pages_of_any_length_add_up_to_a_list_that_is_loaded_in_batches(api, sort):
    name, count = unique("small"), 2 * FEW_ROWS + 2
    made = [api.create("profiles", name=name, spec=spec("local.dummy")) for _ in range(count)]
    made = made[::-1] if "desc" in sort else made

    for limit in FEW_ROWS, FEW_ROWS + 1, count - 1, count, count + 1:
        found = [ids for _, ids in pages(api, "profiles", name=name, sort=sort, limit=limit)]
        assert found == [made[at : at + limit] for at in range(0, count, limit)]


@pytest.mark.standalone
def test_records_that_change_while_a_page_is_loaded_leave_it_and_the_next_page_stays(tmp_path):
    database, count = rig.open_catalog(tmp_path).database, 2 * FEW_ROWS
    fields = {"name": "web", "user": "u", "project": "p", "type": "t", "spec": {}}
    ids = sorted(database.write(lambda db: [db.add(Profile(**fields)).id for _ in range(count)]))
    listing = Listing(projects=None, filters={"name": ["web"]}, sort=[("name", False)], limit=20)

    def change(db):
        db.remove(db.get(Profile, ids[17]))
        db.get(Profile, ids[18]).name = "other"

    with contextlib.closing(database), database.read() as db:
        found = batches.page(db, Profile, listing)
        database.write(change)

        assert [each.id for some in found.batches for each in some] == [*ids[:17], ids[19]]
        assert found.marker == ids[19]


@pytest.mark.standalone
@pytest.mark.skipif(sys.platform != "linux", reason="It reads a process's peak from /proc.")
@pytest.mark.slow
def test_a_list_that_is_larger_than_the_server_can_hold(tmp_path):
    def peak():
        status = Path(f"/proc/{deployment.engine.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024

    with Deployment(tmp_path) as deployment:
        api = deployment.client()
        made = [api.create("profiles", spec=LARGE) for _ in range(280)]
        before = peak()

        sizes, ids = zip(*pages(api, "profiles"), strict=True)

        assert [each for some in ids for each in some] == made
        assert max(sizes) <= 16 * MIB
        assert peak() - before < 200 * MIB
        assert error(api.at("1.14").call("GET", "profiles", expect=400)) == (
            "RequestLimitExceeded",
            "The list exceeds 240 MiB. Give a limit, and follow the link 'next'.",
        )


@pytest.mark.standalone
class TestEveryList:
    @pytest.fixture(scope="class")
    def api(self, tmp_path_factory):
        deployment = Deployment(tmp_path_factory.mktemp("tiny"))
        words = deployment.engine.log, "serve", "--config-file", deployment.config
        deployment.processes = [Process(*words, program=[sys.executable, "-c", WITH_TINY_LIMITS])]
        with deployment:
            api = deployment.client()
            for _ in range(2):
                cluster = api.cluster(2, name=unique("web"), deletion={})
                api.create("receivers", type="webhook", cluster_id=cluster, action="CLUSTER_CHECK")
                api.call("POST", leases.HOSTS, {"name": unique("host"), "rack": "one"})
                leases.book(api, leases.asked("one", start=3600))
            yield api

    @pytest.mark.parametrize(
        "collection",
        ["profiles", "policies", "clusters", "nodes", "receivers", "actions", "events"],
    )
    def test_with_pages_is_cut_by_size(self, api, collection):
        found = [ids for _, ids in pages(api, collection)]

        assert {len(ids) for ids in found} == {1}
        assert len({ids[0] for ids in found}) == len(found) > 1
        assert "exceeds" in error(api.at("1.14").call("GET", collection, expect=400))[1]

    def test_without_pages_is_refused_and_not_cut_off(self, api):
        attributes = f"clusters/{api.get('clusters')[0]['id']}/attrs/name"

        for path in leases.LEASES, leases.HOSTS, attributes:
            assert "The list exceeds" in api.call("GET", path, expect=400).text
