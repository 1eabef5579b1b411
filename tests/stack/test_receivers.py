"""What receivers need of real Keystone and Zaqar."""

from tests.support.api import Api, error
from tests.support.tenants import Tenant
from tests.support.waiting import until


def test_a_webhook_works_only_while_its_trust_does(deployment):
    tenant = Tenant(deployment)
    user = tenant.user()
    api, anybody = user.api(), Api(deployment.url, None)
    fields = {"type": "webhook", "cluster_id": api.cluster(), "action": "CLUSTER_CHECK"}
    receiver = api.get(f"receivers/{api.create('receivers', **fields)}")
    path = receiver["channel"]["alarm_url"].removeprefix(deployment.url)
    assert list(user.trusts()) == [receiver["actor"]["trust_id"]]
    anybody.call("POST", path, expect=202)

    tenant.admin.delete(f"{tenant.url}/OS-TRUST/trusts/{receiver['actor']['trust_id']}")

    until(lambda: anybody.call("POST", path, expect=...).status_code == 403)
    api.cluster()
    anybody.call("POST", path, expect=202)


def test_an_application_credential_without_a_trust_gets_no_receiver(deployment):
    api = Tenant(deployment).user().application()
    fields = {
        "name": "r",
        "type": "webhook",
        "cluster_id": api.cluster(),
        "action": "CLUSTER_CHECK",
    }

    refusal = api.call("POST", "receivers", {"receiver": fields}, expect=403)

    assert "needs a Keystone trust" in error(refusal)[1]
    api.call("POST", "receivers", {"receiver": {"name": "r", "type": "message"}}, expect=403)
    assert api.get("receivers") == []


def test_the_subscription_comes_and_goes_with_its_receiver(deployment, api, admin):
    receiver = api.create("receivers", type="message")
    path = f"{deployment.queue_url}/v2/queues/senlin-receiver-{receiver}/subscriptions"

    def subscribers():
        listed = deployment.session().get(path, headers={"Client-ID": receiver}).json()
        return [each["subscriber"] for each in listed["subscriptions"]]

    assert subscribers() == [f"trust+{api.url}/v1/receivers/{receiver}/notify"]
    with deployment.links["zaqar"].down():
        api.call("DELETE", f"receivers/{receiver}", expect=503)
    admin.call("DELETE", f"receivers/{receiver}", expect=204)
    assert subscribers() == []


def test_only_the_owner_gives_a_cluster_a_webhook_or_notifies_a_receiver(deployment):
    tenant = Tenant(deployment)
    owner, colleague = tenant.user().api(), tenant.user().api()
    fields = {
        "name": "r",
        "type": "webhook",
        "cluster_id": owner.cluster(),
        "action": "CLUSTER_CHECK",
    }
    path = f"receivers/{owner.create('receivers', type='message')}"

    for refusal in (
        colleague.call("POST", "receivers", {"receiver": fields}, expect=403),
        colleague.call("POST", f"{path}/notify", expect=403),
    ):
        assert "Only its owner" in error(refusal)[1]
    colleague.call("DELETE", path, expect=204)
