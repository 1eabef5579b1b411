"""What every route shares: versions, errors, identities, lists and projects."""

import json

import pytest

from tests.support.api import Api, error, spec, unique

DUMMY = spec("local.dummy")


def test_discovery_needs_no_token(deployment):
    nobody = Api(deployment.url, None, None)

    (version,) = nobody.call("GET", "/", expect=300).json()["versions"]

    assert (version["id"], version["min_version"]) == ("1.0", "1.0")
    assert version["links"][0] == {"rel": "self", "href": f"{deployment.url}/v1"}
    assert nobody.get("/v1") == version
    assert error(nobody.call("GET", "/v1/", expect=401))[0] == "Unauthorized"


@pytest.mark.parametrize(("sent", "resolved"), [(None, "1.0"), ("1.7", "1.7"), ("1.10", "1.10")])
def test_the_microversion_is_echoed(api, sent, resolved):
    headers = api.at(sent).call("GET", "clusters", limit=0).headers

    assert headers["OpenStack-API-Version"] == f"clustering {resolved}"
    assert headers["Vary"] == "OpenStack-API-Version"


@pytest.mark.parametrize(
    ("sent", "status"), [("1", 400), ("1.x", 400), ("1.99", 406), ("2.0", 406)]
)
def test_a_bad_microversion(api, sent, status):
    api.at(sent).call("GET", "clusters", expect=status)


def test_the_error_envelope(api):
    response = api.at("1.16").call("GET", "clusters/nothing", expect=404)

    assert response.headers["X-OpenStack-Request-ID"].startswith("req-")
    assert response.json() == {
        "code": 404,
        "title": "Not Found",
        "explanation": "Nothing matches the given URI.",
        "error": {
            "code": 404,
            "type": "ResourceNotFound",
            "message": "The cluster 'nothing' could not be found.",
        },
    }


def test_paths_and_methods_that_do_not_exist(api):
    for path in "/vx", "/__class__", "/_route", "/v1/clusters/a/b":
        assert error(api.call("GET", path, expect=404))[0] == "ResourceNotFound"
    assert api.call("PUT", "profiles", expect=405).headers["Allow"] == "GET, POST"


def test_a_forged_identity_counts_for_nothing(deployment):
    forged = {
        "X-User-Id": "u",
        "X-Project-Id": "p",
        "X-Roles": "admin",
        "X-Identity-Status": "Confirmed",
    }

    for token in None, "wrong":
        Api(deployment.url, token).call("GET", "clusters", headers=forged, expect=401)


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (b"", "'profile' is required"),
        (b"{", "not valid JSON"),
        (b"\xff\x00\xfe", "not valid JSON"),
        (b"[]", "must be a JSON object"),
        (b"[" * 100_000, "nested deeper"),
        (b'{"profile": {"name": "\\u0000"}}', "NUL"),
        (b'{"profile": {"name": "\\ud800"}}', "not valid Unicode"),
        (b'{"profile": {"metadata": {"a": NaN}}}', "NaN"),
        (b'{"profile": {"metadata": {"a": 99999999999999999999}}}', "beyond 64 bits"),
        (b'{"profile": {"name": "a b", "spec": {}}}', "'profile.name' must be 1 to 255"),
        (b'{"profile": {"name": "a\\n", "spec": {}}}', "'profile.name' must be 1 to 255"),
        (b'{"profile": {"name": "a", "spec": {}}}', "'spec.type' is required"),
        (b'{"profile": {"name": "a", "spec": {}, "metdata": {}}}', "Did you mean 'metadata'?"),
        (b" " * 1_100_000, "larger than the limit"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_body_is_refused_with_its_cause(api, raw, words):
    assert words in error(api.call("POST", "profiles", data=raw, expect=400))[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_comes_back_unchanged(api, encoding):
    metadata = {"z": "'; -- %s \\ 💥", "a": [1.5, None, True], "__type__": "x", "big": "x" * 70_000}
    sent = {"name": unique("集群") + ".json", "spec": DUMMY, "metadata": metadata}

    api.call(
        "POST", "profiles", data=json.dumps({"profile": sent}, ensure_ascii=False).encode(encoding)
    )

    found = api.get(f"profiles/{sent['name']}")
    assert json.dumps({key: found[key] for key in sent}) == json.dumps(sent)


def test_an_object_is_found_by_id_name_or_short_id(api):
    name = unique("web")
    profile = api.create("profiles", name=name, spec=DUMMY)
    api.create("profiles", name=name.upper(), spec=DUMMY)

    assert {api.get(f"profiles/{key}")["id"] for key in (profile, name, profile[:10])} == {profile}
    for near_miss in f"{name}%20", "%25", "_" * 8:
        assert not api.exists(f"profiles/{near_miss}")
    api.call("GET", "profiles/a%00", expect=400)

    api.create("profiles", name=name, spec=DUMMY)
    assert error(api.call("GET", f"profiles/{name}", expect=400))[0] == "MultipleChoices"


@pytest.mark.parametrize(
    "sort", ["index", "index:desc", "created_at", "created_at:desc,name", "status", "status:desc"]
)
def test_pages_add_up_to_the_whole_list(api, sort):
    cluster = api.cluster(profile=api.profile(fail=["create"], fail_indexes=[2, 3, 5]))
    api.run(cluster, "scale_out", count=7, ends="FAILED")
    whole = api.get("nodes", cluster_id=cluster, sort=sort)

    response = api.call("GET", "nodes", cluster_id=cluster, sort=sort, limit=2)
    paged = response.json()["nodes"]
    while "next" in response.links:
        url = response.links["next"]["url"]
        assert (response.json()["next"], response.json()["links"]) == (url, {"next": url})
        response = api.call("GET", url.removeprefix(api.url))
        paged += response.json()["nodes"]

    assert list(response.json()) == ["nodes"]
    assert paged == whole
    assert len(whole) == 7
    if sort == "created_at":
        assert [node["created_at"] is None for node in whole] == [True] * 3 + [False] * 4


def test_a_filter_takes_any_of_its_values_and_all_filters_apply(api):
    names = [unique("p") for _ in range(3)]
    for name in names:
        api.create("profiles", name=name, spec=DUMMY)

    assert [each["name"] for each in api.get("profiles", name=names[:2])] == names[:2]
    assert api.get("profiles", name=names, type="local.process-1.0") == []
    assert api.get("profiles", limit=0) == []


@pytest.mark.parametrize(
    "query",
    [
        {"colour": "red"},
        {"limit": -1},
        {"limit": "x"},
        {"marker": "x"},
        {"sort": "id"},
        {"sort": "name:up"},
        {"status": "FINE"},
        {"global_project": "yes"},
        {"name": "\0"},
    ],
)
def test_a_bad_query_is_refused(api, query):
    assert error(api.call("GET", "clusters", expect=400, **query))[0] == "HTTPBadRequest"


def test_projects_do_not_see_each_other(api, stranger):
    profile, policy = api.profile(), api.policy()
    cluster = api.cluster(1, profile=profile)
    objects = {
        "profiles": profile,
        "policies": policy,
        "clusters": cluster,
        "nodes": api.node_ids(cluster)[0],
        "actions": api.get("actions", target=cluster)[0]["id"],
    }

    for collection, key in objects.items():
        assert not stranger.exists(f"{collection}/{key}")
        assert not stranger.exists(f"{collection}/{key[:10]}")
        assert key not in [each["id"] for each in stranger.get(collection)]
        stranger.call("GET", collection, global_project=True, expect=403)
    assert stranger.get("actions", cluster_id=cluster) == []
    stranger.call("POST", "clusters", {"cluster": {"name": "c", "profile_id": profile}}, expect=400)
    stranger.act(stranger.cluster(), "policy_attach", policy_id=policy, expect=400)


def test_an_admin_reaches_other_projects_only_on_purpose(api, admin):
    name = unique("web")
    cluster = api.cluster(1, name=name)

    assert not admin.exists(f"clusters/{name}")
    assert not admin.exists(f"clusters/{cluster[:10]}")
    assert admin.get("clusters", name=name) == []
    (listed,) = admin.get("clusters", name=name, global_project=True)
    own = api.get(f"clusters/{cluster}")
    assert own.pop("discovery_url") and listed == own  # a secret of the project's members
    api.wait(admin.act(cluster, "scale_out"))
    assert admin.node_ids(cluster) == api.node_ids(cluster)


def test_a_reader_only_reads(api, reader):
    cluster = api.cluster()

    assert reader.exists(f"clusters/{cluster}")
    assert error(reader.act(cluster, "scale_out", expect=403))[0] == "Forbidden"
