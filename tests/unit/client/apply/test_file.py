"""Cluster files as people save them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from senlin_lite.client import api
from senlin_lite.client.apply import ClusterFile, Export, names, wording
from senlin_lite.client.specs.document import Document, SpecError, SpecLoader
from senlin_lite.model import status

HEAD = "name: web\nprofile: {type: local.dummy, version: 1.0, properties: }\n"
POLICY = "{type: t, version: 1.0, properties: {}}"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "web.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ClusterFile.read(str(path))[0].content

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings_and_line_ends(read, encoding):
    text = f"---\n{HEAD}metadata: {{café: 1.10, on: 2026-01-01}}\npolicies: []\nreceivers:\n"
    found = read(text.replace("\n", "\r\n").encode(encoding))
    assert found["metadata"] == {"café": "1.10", "on": "2026-01-01"}
    assert (found["policies"], found["receivers"]) == ({}, {})


def test_json_and_numbers_as_people_write_them(read):
    profile = {"type": "t", "version": 1, "properties": {}}
    content = {"name": 7, "profile": profile}
    found = read(json.dumps(content, indent="\t"))
    assert (found["name"], found["profile"]["version"]) == ("7", "1")


def test_other_files_are_found_beside_it(read, tmp_path):
    (tmp_path / "drain.yaml").write_text(POLICY)
    (tmp_path / "drain.sh").write_text("true\n")
    found = read(f"{HEAD}policies: {{drain: drain.yaml}}\nconfig: {{a: {{get_file: drain.sh}}}}")
    assert found["policies"]["drain"]["type"] == "t" and found["config"] == {"a": "true"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (POLICY, "1: This is a spec."),
        ("profile: {}", "1: 'name' is required"),
        (HEAD + "config: a=b", "3: 'config' must be a map"),
        (HEAD + "policies:\n- name: a", "3: 'policies' must be a map"),
        (HEAD + "policies:\n  a: [b]", "4: 'policies.a' must be a spec"),
        (HEAD + "policies:\n  a:\n    type: t", "4: A spec needs the key 'version'."),
        (
            HEAD + "policies:\n  a: {type: t, version: 1}",
            "4: A spec needs the key 'properties'. This one has: type, version. "
            "For the defaults, write 'properties: {}'.",
        ),
        (HEAD + "policies:\n  a: missing.yaml", "4: There is no file"),
        (f"{HEAD}---\n{HEAD}", "4: The file has two clusters named 'web'."),
    ],
)
def test_mistakes_name_their_line(read, text, expected):
    with pytest.raises(SpecError) as refusal:
        read(text)
    assert f"web.yaml:{expected}" in str(refusal.value)


def test_the_open_statuses_are_the_services():
    assert set(api.OPEN) == set(status.ActionStatus) - status.FINAL


def test_the_names_are_a_stored_format():
    assert names.mark("web", "web-drain-99cac98718") == ("drain", "99cac9", True)
    name = names.tagged("web", names.Mark("drain", "99cac9"))
    assert name == "web-drain-99cac90013"
    assert names.mark("web", name) == ("drain", "99cac9", False)
    assert not names.mark("web-drain", name) and not names.mark("web", "web-drain-2026122101")


def test_keys_that_repeat_are_numbered():
    assert names.distinct(["a", "a", "a-2", "a"]) == ["a", "a-3", "a-2", "a-4"]


PLAIN = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**63),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text(),
    st.text("01.:e-_ \t\r\n\x85\xa0#'\"no"),
)


@given(st.dictionaries(st.text("1a<="), PLAIN | st.lists(PLAIN, max_size=3), max_size=4))
def test_an_export_is_read_back_as_the_same_values(value):
    for ascii_only in False, True:
        text = Export({"value": value}, []).text(ascii_only=ascii_only)
        assert wording.same(Document("export", SpecLoader, text).data["value"], value)
