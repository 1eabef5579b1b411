"""``--set PATH=VALUE``."""

import pytest

from senlin_lite.client.specs import overrides
from senlin_lite.client.specs.document import Document, SpecError, SpecLoader

FILE = """\
x-hooks: &hooks {type: none, timeout: 30}
name: web
config:
  node.name.format: web-$1I
metadata:
  example: plain
  owner: {team: a}
rollout:
  checkpoints:
    - 10
    - 50
policies:
  one: {properties: {hooks: *hooks}}
  v1.2: {properties: {hooks: {<<: *hooks}}}
receivers:
"""
HOOKS = {"type": "none", "timeout": 30}


def changed(*settings):
    return overrides.apply(Document("f", SpecLoader, FILE), settings)


def at(data, place):
    for step in place:
        data = data[step]
    return data


@pytest.mark.parametrize(
    ("setting", "place", "value"),
    [
        ("max_size=5", ["max_size"], 5),
        ("name=1.10", ["name"], "1.10"),
        ("name=NO", ["name"], "NO"),
        ("name=a=b,c", ["name"], "a=b,c"),
        ("name='null'", ["name"], "null"),
        ("name=''", ["name"], ""),
        ("name=*/5 * * * *", ["name"], "*/5 * * * *"),
        ("config.node.name.format=x", ["config"], {"node.name.format": "x"}),
        ("config.node.port=80", ["config", "node.port"], 80),
        ("config.node.name.format=null", ["config"], {}),
        ("metadata.example.org/team=b", ["metadata", "example.org/team"], "b"),
        ("metadata.owner.team=b", ["metadata", "owner"], {"team": "b"}),
        ('metadata["owner.team"]=b', ["metadata", "owner.team"], "b"),
        ('metadata."a=b".c=d', ["metadata", "a=b"], {"c": "d"}),
        ("metadata.tags[0]=a", ["metadata", "tags"], ["a"]),
        ("metadata={x-a: [1, true]}", ["metadata"], {"x-a": [1, True]}),
        (r"policies.v2\.0.enabled=false", ["policies", "v2.0"], {"enabled": False}),
        ("policies.v1.2.enabled=false", ["policies", "v1.2", "enabled"], False),
        ("rollout.checkpoints[1]=60", ["rollout", "checkpoints"], [10, 60]),
        ("rollout.checkpoints.2=90", ["rollout", "checkpoints"], [10, 50, 90]),
        ("rollout.checkpoints.0=~", ["rollout", "checkpoints"], [50]),
        ("receivers.grow.params.count=2", ["receivers"], {"grow": {"params": {"count": 2}}}),
    ],
)
def test_a_value_is_set_where_a_user_means(setting, place, value):
    assert at(changed(setting).data, place) == value


def test_removing_what_is_not_there_changes_nothing():
    assert changed("max_size=null", "profile.a.b=null", "receivers.a=null").data == changed().data


@pytest.mark.parametrize(("key", "other"), [("one", "v1.2"), ("v1.2", "one")])
def test_the_other_uses_of_an_alias_stay(key, other):
    original, path = Document("f", SpecLoader, FILE), f"policies.{key}.properties.hooks"

    policies = overrides.apply(original, [f"{path}.timeout=5", f"{path}.type=null"]).data[
        "policies"
    ]

    assert policies[key]["properties"]["hooks"] == {"timeout": 5}
    assert policies[other]["properties"]["hooks"] == HOOKS
    assert overrides.apply(original, ["name=web"]).data == changed().data


def test_an_error_names_the_option_or_else_the_right_line():
    document = changed("a.b={c: 1}", "name=null", "rollout.checkpoints.0=null", "config.x=1")
    for place, where in {
        ("a",): "--set a.b",
        ("a", "b", "c"): "--set a.b",
        ("name",): "--set name",
        ("config", "x"): "--set config.x",
        ("config", "node.name.format"): "f:4",
        ("rollout", "checkpoints", 0): "f:11",
    }.items():
        assert str(document.error(place, "No.")) == f"{where}: No."


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("name", "Write PATH=VALUE"),
        ("=secret", "Write PATH=VALUE"),
        ("a..b=secret", "Write PATH=VALUE"),
        ("name=", "Write null to remove it"),
        ("name=#secret", "The value is empty"),
        ("name=secret #12", "Put it in quotes"),
        ("name=&secret word", "Put it in quotes"),
        ("name=*secret", "begins with '*' in quotes"),
        ("name=!secret", "begins with '!' in quotes"),
        ("name=!secret!word", "begins with '!' in quotes"),
        ("name=secret: b", "Put text in quotes"),
        ("name=[secret", "not valid YAML"),
        ("name=!!set {secret}", "cannot be sent as JSON"),
        ("name.first=secret", "'name' is a plain value"),
        ("rollout.checkpoints.3=secret", "an index from 0 to 2"),
        ("x-hooks.timeout=secret", "where it is used"),
        ("polices.one=null", "Did you mean 'policies'?"),
        ("a." * 64 + "a=secret", "at most 64 parts"),
    ],
)
def test_a_mistake_is_named_without_the_value(setting, words):
    with pytest.raises(SpecError) as caught:
        changed(setting)
    (line,) = str(caught.value).splitlines()
    assert line.startswith("--set") and words in line and "secret" not in line


def test_a_path_reaches_into_a_spec_file(tmp_path):
    (tmp_path / "a.yaml").write_text("type: a\nproperties:\n  image: old\n  flavor: small")
    (tmp_path / "b.yaml").write_text("type: b")
    file = Document(str(tmp_path / "f"), SpecLoader, "profile: a.yaml\npolicies: {p: a.yaml}")

    document = overrides.apply(file, ["profile.properties.image=new"])

    opened = document.open(("profile",))
    assert opened.data["properties"] == {"image": "new", "flavor": "small"}
    assert str(opened.error(("properties", "image"), "")) == "--set profile.properties.image: "
    assert str(opened.error(("properties", "flavor"), "")) == f"{tmp_path}/a.yaml:4: "
    assert document.open(("policies", "p")).data["properties"]["image"] == "old"
    assert overrides.apply(document, ["profile=b.yaml"]).open(("profile",)).data == {"type": "b"}
