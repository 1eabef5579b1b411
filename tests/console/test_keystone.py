"""The page under real Keystone: a reader, a second project, and a token that expires."""

import re
from datetime import UTC, datetime, timedelta

import pytest
import yaml
from keystoneauth1 import identity, session
from playwright.sync_api import expect

from tests.console.using import NAMED
from tests.support import stack
from tests.support.api import unique
from tests.support.cli import write_clouds
from tests.support.console import Console, hooked
from tests.support.deployment import Deployment

pytestmark = pytest.mark.skipif(
    not (stack.TESTBED / "openrc").exists(), reason="It needs the testbed's Keystone."
)

LIFETIME = timedelta(seconds=15)  # in which the console must start, and show the page


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    directory = tmp_path_factory.mktemp("keystone")
    with Deployment(directory, auth_url=stack.testbed("OS_AUTH_URL")) as running:
        yield running


@pytest.fixture(scope="module")
def cluster(service):
    """It has a removal, a waiting hook and a rollout, so that a member would get every button."""
    api = service.client("alpha-member")
    made = api.cluster(3, config=NAMED, metadata={"password": "hunter2"})
    api.run(made, "del_nodes", nodes=["n-3"])
    api.attach(made, api.policy(**hooked(metadata={"password": "hunter2"})))
    api.act(made, "rollout", profile_id=api.profile())
    api.hooks(made, wait=30)
    return made


def record_replies(page):
    """Gives a list that collects all that the page is told."""
    told = []

    def relay(route):
        reply = route.fetch()
        told.append(reply.text())
        route.fulfill(response=reply)

    page.route("**/api/**", relay)
    return told


def test_a_reader_sees_all_but_buttons_and_secrets(page, service, cluster, tmp_path):
    api, told = service.client("alpha-member"), record_replies(page)
    with Console(
        write_clouds(tmp_path, service, ["alpha-reader"]), cloud="alpha-reader"
    ) as console:
        page.goto(console.address_of(cluster))
        expect(page.locator("#heading")).to_contain_text("Read only")
        expect(page.locator("#rollout .badge")).to_have_text("Rolling out")
        expect(page.locator("#removals li")).to_contain_text("User alpha-member asked")
        expect(page.get_by_role("timer")).to_have_count(1)
        for state in "serving", "draining":
            page.get_by_role("option", name=state).first.click()
            expect(page.locator("#node h3")).to_contain_text(state)
            expect(page.locator("main .buttons button")).to_have_count(0)
        expect(page.locator("#freshness")).to_contain_text("Live")
        page.unroute_all(behavior="wait")

    urls = [
        api.hooks(cluster)[0]["callback_url"],
        *(n["lifecycle_url"] for n in api.nodes(cluster)),
    ]
    urls.append(api.get(f"clusters/{cluster}")["discovery_url"])
    secrets = ["hunter2", *(url.rpartition("/")[2] for url in urls)]
    assert "n-1" in "".join(told)
    assert [each for each in secrets if each in "".join(told)] == []


def test_a_second_project_sees_nothing_of_the_first(page, service, cluster, tmp_path):
    name = service.client("alpha-member").get(f"clusters/{cluster}")["name"]
    own, told = service.client("beta-member").cluster(name="own"), record_replies(page)
    with Console(write_clouds(tmp_path, service, ["beta-member"]), cloud="beta-member") as console:
        page.goto(console.address)
        expect(page.locator("tbody code")).to_have_text([own[:8]])
        page.goto(console.address_of(name))
        expect(page.locator("#list")).to_have_text("This project has none of that name.")
        page.goto(console.address_of(cluster))
        expect(page.locator("#trouble")).to_contain_text("is in another project")
        expect(page.locator("#cluster")).to_be_hidden()
        page.unroute_all(behavior="wait")
        told.append(console.get(cluster, "removals?find=n-3").text)

    assert not re.search(f"{name}|n-[0-9]|alpha", "".join(told))


def test_an_expired_token_is_not_shown_as_live(page, service, cluster, tmp_path):
    # A token ends with the application credential that it was issued for.
    login = service.session("alpha-member")
    end = datetime.now(UTC) + LIFETIME
    wanted = {"name": unique("brief"), "expires_at": f"{end:%Y-%m-%dT%H:%M:%SZ}"}
    url = f"{service.auth_url}/users/{login.get_user_id()}/application_credentials"
    made = login.post(url, json={"application_credential": wanted}).json()["application_credential"]
    auth = identity.V3ApplicationCredential(
        service.auth_url,
        application_credential_id=made["id"],
        application_credential_secret=made["secret"],
    )
    given = {"endpoint": service.url, "token": session.Session(auth).get_token()}
    clouds = tmp_path / "clouds.yaml"
    clouds.write_text(
        yaml.safe_dump({"clouds": {"brief": {"auth_type": "admin_token", "auth": given}}})
    )

    with Console(clouds, cloud="brief") as console:
        page.goto(console.address_of(cluster))
        expect(page.locator("#freshness")).to_contain_text("Live")
        expect(page.get_by_role("timer")).to_contain_text(":")

        trouble = page.locator("#trouble")
        expect(trouble).to_contain_text(
            re.compile("credentials no longer work.*What you see is from")
        )
        expect(page.locator("#freshness")).to_have_text("Not live")
        expect(page.get_by_role("timer")).to_have_text("?")
        expect(page.locator("#conditions")).not_to_contain_text("Nothing is wrong")
    login.delete(f"{url}/{made['id']}")
