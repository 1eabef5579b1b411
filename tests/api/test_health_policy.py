"""``senlin.policy.health`` with the operator's defaults, where only its first check is in reach."""

from tests.support.health import STATUS, Application, await_recovery, recoveries, watch


def test_the_first_check_follows_the_attachment(api, reader):
    cluster = api.cluster(2)
    dead, well = api.nodes(cluster)
    with Application() as application:
        application.replies[dead["name"]] = 500, b""
        polling = application.mode(poll_url_retry_limit=2, poll_url_retry_interval=0)
        policy = watch(api, cluster, STATUS, polling, interval=60)

        recovered = await_recovery(api, cluster)

    assert recovered["id"] == dead["id"]
    assert recovered["physical_id"] != dead["physical_id"]
    assert sorted(application.polled[:4]) == sorted([dead["name"], well["name"]] * 2)
    assert {*application.polled[4:]} <= {dead["name"]}  # probes of its readiness
    assert [each["cause"] for each in recoveries(api, cluster)] == ["RPC Request"]
    assert api.state(cluster) == ("ACTIVE", 2, 2)
    binding = reader.get(f"clusters/{cluster}/policies/{policy}")
    assert binding["data"]["HealthPolicy"]["data"]["interval"] == 60
    assert application.url not in str([binding, reader.get(f"policies/{policy}")])
    api.run(cluster, "policy_detach", policy_id=policy)
