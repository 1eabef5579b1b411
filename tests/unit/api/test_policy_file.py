"""The operator's access rules hold, or the service says why they cannot."""

from pathlib import Path

import pytest

from senlin_lite import conf as configuration
from senlin_lite.api import policy_file, rules
from senlin_lite.conf import ConfigError

STRICT = '"clusters:delete": "role:admin"\n'
SAMPLE = Path(__file__).parents[3] / "etc/policy.yaml.sample"


@pytest.fixture
def load(tmp_path):
    def load(content, options="", name="policy.yaml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "conf").write_text(f"[oslo_policy]\n{options}")
        return policy_file.Enforcer(configuration.load([str(tmp_path / "conf")]), rules.defaults())

    return load


def members_may_delete(enforcer):
    assert enforcer.enforce("clusters:delete", {}, {"roles": ["admin"]})
    return enforcer.enforce("clusters:delete", {}, {"roles": ["member"]})


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (STRICT, "policy.yaml"),
        (STRICT.replace("\n", "\r\n").encode("utf-16"), "policy.yaml"),
        (STRICT.encode("utf-8-sig"), "policy.d/strict.yaml"),
        ('{\n\t"clusters:delete": [["role:admin"]]\n}', "policy.json"),
        (
            'boss: "role:admin"\nclusters:delete: "(rule:boss or !) and not role:guest"',
            "policy.yaml",
        ),
        ('"clusters:delete": "role:admin or project_id:%(project_id)s"', "policy.yaml"),
    ],
)
def test_the_operators_rule_holds(load, content, name):
    enforcer = load(content, name=name)

    assert not members_may_delete(enforcer)
    assert not enforcer.warnings


@pytest.mark.parametrize(
    "content",
    ["", "---\n", "{}", SAMPLE.read_text(), SAMPLE.read_text().replace('#"', '"')],
    ids=["empty", "marker", "braces", "sample", "uncommented"],
)
def test_a_file_may_change_nothing(load, content):
    assert members_may_delete(load(content, "policy_file = policy.yaml"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('\t"nodes:delete": "!"', "it has a tab"),
        ('"clusters:delete": "@"', "is given twice"),
        ('"cluster:update": "!"', "does not exist; did you mean 'clusters:update'?"),
        ('"Nodes:Delete": "!"', "did you mean 'nodes:delete'?"),
        ('"context_is_admn": "!"', "did you mean 'context_is_admin'?"),
        ('"volumes:snapshot": "!"', "does not exist"),
        ('"nodes:delete": !', "must be text in quotes"),
        ('"nodes:delete": false', "must be text in quotes"),
        ('"nodes:delete": "admin"', "has 'admin', which is no check"),
        ('"nodes:delete": "not role: guest"', "has 'role:', which is no check"),
        ('"nodes:delete": "not rol:guest"', "has 'rol:guest', which is no check"),
        ('"nodes:delete": "user_id:%(user_id"', "which is no check"),
        ('"nodes:delete": "role:a or"', "has a misplaced"),
        ('"nodes:delete": "(role:a or role:b"', "has a misplaced"),
        ('"nodes:delete": "role:a role:b"', "has a misplaced"),
        ('"nodes:delete": "or"', "has a misplaced"),
        ('"nodes:delete": "not rule:guests"', "uses 'rule:guests', which is not defined"),
        ('"context_is_admin": "not rule:nodes:get"', "depends on itself"),
        ('"webhooks:trigger": "!"', "cannot be enforced"),
    ],
)
def test_a_mistake_is_refused_with_its_line(load, capsys, line, words):
    with pytest.raises(ConfigError, match=r"policy\.yaml:2: ") as refusal:
        load(STRICT + line)

    assert words in str(refusal.value)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("option", ["policy_file", "policy_dirs"])
def test_what_is_named_must_exist(load, option):
    with pytest.raises(ConfigError, match=rf"conf:2: \[oslo_policy\] {option}: There is no"):
        load(STRICT, f"{option} = absent")


def test_senlins_own_rules_are_known(load):
    enforcer = load(
        '"webhooks:trigger": ""\n"cluster_policies:attach": "role:admin"\n"default": "!"\n'
        '"receivers:notify": ""\n"admin_or_owner": "role:admin"'
    )

    assert [warning.split("'")[1] for warning in enforcer.warnings] == [
        "cluster_policies:attach",
        "default",
        "admin_or_owner",
    ]


def test_a_good_edit_counts_and_a_bad_one_changes_nothing(load, tmp_path, caplog):
    enforcer, file = load(STRICT), tmp_path / "policy.yaml"

    file.write_text('"cluster:delete": "role:admin"')
    assert not members_may_delete(enforcer)
    file.unlink()
    assert not members_may_delete(enforcer)
    assert caplog.text.count("The earlier rules stay in force") == 2

    file.write_text("{}")
    assert members_may_delete(enforcer)
