"""What a reader sees of a stack's profile."""

import copy
import json
from types import SimpleNamespace

import pytest
import yaml

from senlin_lite.model.spec import Secrecy
from senlin_lite.profiles.heat import Stack
from senlin_lite.profiles.heat.hidden import Hidden

SECRET, PLAIN = "hunter2", "visible"
VALUES = {"key": SECRET, "size": PLAIN}
REMOTE = "https://example.org/part.yaml"


def hot(**sections):
    return {"heat_template_version": "2021-04-16"} | sections


def declaring(**key):
    size = {"type": "string", "default": PLAIN}
    return hot(parameters={"key": {"type": "string", "hidden": True} | key, "size": size})


def using(kind, **properties):
    return hot(resources={PLAIN: {"type": kind, "properties": properties}})


CFN = {
    "HeatTemplateFormatVersion": "2012-12-12",
    "Parameters": {"key": {"NoEcho": "true", "Default": SECRET}, "size": {"NoEcho": "false"}},
}
ANCHORED = f"""
heat_template_version: 2021-04-16
parameters:
  other: &secret {{type: string, hidden: yes}}
  key: {{<<: *secret, default: {SECRET}}}  # it was {SECRET}
  size: {{type: string, default: {PLAIN}}}
"""
CASES = {
    "parameters": {"template": declaring(), "parameters": VALUES},
    "a map": {"template": declaring(), "parameters": VALUES | {"key": {"a": [SECRET]}}},
    "environment": {"template": declaring(), "environment": {"parameters": VALUES}},
    "defaults": {"template": declaring(), "environment": {"parameter_defaults": VALUES}},
    "environment file": {
        "template": declaring(),
        "files": {"env.yaml": yaml.dump({"parameters": VALUES, "parameter_defaults": VALUES})},
    },
    "default": {"template": declaring(default=SECRET)},
    "CloudFormation": {"template": CFN, "parameters": VALUES},
    "nested YAML": {"template": hot(), "files": {"a": ANCHORED}},
    "nested JSON": {"template": hot(), "files": {"a": json.dumps(declaring(default=SECRET))}},
    "nested map": {"template": hot(), "files": {"a": declaring(default=SECRET)}},
    "for a nested template": {
        "template": hot(),
        "files": {"a": yaml.dump(declaring())},
        "environment": {"parameter_defaults": VALUES},
    },
    "handed down": {"template": using("a", **VALUES), "files": {"a": yaml.dump(declaring())}},
    "handed to a URL": {"template": using(REMOTE, key=SECRET)},
    "for a nested URL": {
        "template": using(REMOTE),
        "environment": {"parameter_defaults": {"key": SECRET}},
    },
    "for a registered URL": {
        "template": using("My::Part"),
        "environment": {
            "resource_registry": {"My::Part": f"{REMOTE}?token={SECRET}"},
            "parameter_defaults": {"key": SECRET},
        },
    },
    "a file's URL": {
        "template": using(f"https://me:{SECRET}@example.org/a?sig={SECRET}"),
        "files": {f"https://me:{SECRET}@example.org/a?sig={SECRET}": json.dumps(hot())},
    },
    "template_url": {
        "template_url": f"https://{PLAIN}.example.org/{SECRET}/t.yaml?token={SECRET}",
        "parameters": {"key": SECRET},
        "environment": {"parameters": {"a": SECRET}, "parameter_defaults": {"b": SECRET}},
    },
}


@pytest.mark.parametrize("properties", CASES.values(), ids=CASES)
def test_a_reader_sees_all_but_the_hidden_values(properties):
    before = copy.deepcopy(properties)

    shown = json.dumps(Stack.redact(properties, Secrecy.PUBLIC))

    assert SECRET not in shown and PLAIN in shown
    assert Stack.redact(properties, Secrecy.MEMBERS) == properties == before
    assert Hidden(properties).scrub(f"'{SECRET}' is not {PLAIN}") == f"'******' is not {PLAIN}"


def test_what_holds_no_secret_is_shown_as_it_was_sent():
    files = {"run.sh": "#!/bin/sh\necho parameters: [", "a": "# note\n" + yaml.dump(declaring())}
    properties = {
        "template": using("a", key={"get_param": "key"}),
        "files": files | {"empty": None},
        "parameters": None,
        "environment": {"parameter_defaults": None},
    }

    assert Stack.redact(properties, Secrecy.PUBLIC) == properties


@pytest.mark.parametrize(
    "text",
    [
        "[" * 100_000,
        "\n  a: " + "[" * 100_000,
        "&a [*a]",
        "9" * 5000,
        "\n  - &a0 x" + "".join(f"\n  - &a{n + 1} [*a{n}, *a{n}]" for n in range(60)),
    ],
    ids=["deep", "deep in a map", "endless", "long number", "multiplying"],
)
def test_a_file_that_cannot_be_read_is_hidden_with_all_that_may_be_meant_for_it(text):
    properties = {
        "template": hot(),
        "files": {"a": f"parameters: {text}"},
        "environment": {"parameter_defaults": {"key": SECRET}},
    }

    shown = Stack.redact(properties, Secrecy.PUBLIC)

    assert shown["files"] == {"a": "******"}
    assert shown["environment"] == {"parameter_defaults": {"key": "******"}}


@pytest.mark.parametrize(
    ("value", "text", "scrubbed"),
    [
        ('a"bé', '"a\\"b\\u00e9" is wrong', '"******" is wrong'),
        ("first,second", "['first', 'second']", "['******', '******']"),
        ('{"a": "inner"}', "{'a': 'inner'}", "{'a': '******'}"),
        ("me:word", "me: word is wrong", "****** is wrong"),
        (42, "42 is above 420", "****** is above 420"),
    ],
)
def test_a_value_is_found_however_heat_quotes_it(value, text, scrubbed):
    assert Hidden({"template": declaring(), "parameters": {"key": value}}).scrub(text) == scrubbed


def test_key_pairs_are_named_unless_they_are_hidden():
    pair = {"type": "string", "constraints": [{"custom_constraint": "nova.keypair"}]}
    server = using("OS::Nova::Server", key_name={"get_param": "plain"})
    declared = {"a": pair, "b": pair | {"hidden": True}, "plain": {"default": "third"}}
    properties = {
        "template": server | {"parameters": declared},
        "parameters": {"a": "first", "b": SECRET},
        "environment": {},
        "files": {"a": yaml.dump(using("OS::Nova::Server", key_name="fourth"))},
    }

    found = Stack(properties, "1.0", SimpleNamespace(conf=None)).personal_resources()

    assert found == [f"the key pair '{each}'" for each in ("first", "******", "third", "fourth")]
