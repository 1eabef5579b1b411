"""Spec files as people save them."""

import json
from pathlib import Path

import pytest
import yaml

from senlin_lite.client.specs import SpecError, SpecFile, as_released, heat
from senlin_lite.client.specs.document import MAX_DOCUMENTS, Document, SpecLoader
from senlin_lite.profiles.heat import Stack

YAML = """\
type: os.nova.server
version: 1.1
properties:
  name: café 😀
  user_data: |
    one
    two
"""
SPEC = {
    "type": "os.nova.server",
    "version": "1.1",
    "properties": {"name": "café 😀", "user_data": "one\ntwo\n"},
}
HEAD = "type: t\nversion: 1.0\nproperties:\n"
HEAT = "type: os.heat.stack\nversion: 1.0\nproperties:\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **more):
        """``more`` are other files; '__' in a name stands for '/', and '_' for '.'."""
        for name, text in {"spec_yaml": content, **more}.items():
            path = tmp_path / name.replace("__", "/").replace("_", ".")
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return SpecFile(tmp_path / "spec.yaml").spec

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings_and_line_ends(read, encoding, newline):
    for text in YAML, json.dumps(SPEC, indent="\t"), json.dumps(SPEC, separators=(",", ":")):
        assert read(text.replace("\n", newline).encode(encoding)) == SPEC


@pytest.mark.parametrize(
    ("written", "version"), [("1.10", "1.10"), ("1.1", "1.1"), ("1.0", "1.0"), ("'1.1'", "1.1")]
)
def test_a_version_is_read_as_written(read, written, version):
    spec = read(f"type: t\nversion: {written}\nproperties:\n")
    assert spec == {"type": "t", "version": version, "properties": {}}


def test_values_keep_their_meaning(read):
    values = "a: 010, b: 12:30, c: 2026-01-02, d: 1.50, e: .inf, f: -3, g: 0.5, h: yes, on: 1, 2: ~"
    spec = read(HEAD + f"  base: &base {{{values}}}\n  copy: {{<<: *base, f: 4}}")
    texts = {"a": "010", "b": "12:30", "c": "2026-01-02", "d": "1.50", "e": ".inf"}
    base = texts | {"f": -3, "g": 0.5, "h": "yes", "on": 1, "2": None}
    assert spec["properties"] == {"base": base, "copy": base | {"f": 4}}


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (YAML.replace("😀", "").encode("cp1252"), 4, "0xe9 is not valid UTF-8"),
        (HEAD + "\ta: 1", 4, "a tab"),
        (HEAD + "  a: 1\n  a: 2", 5, "'a' is given twice"),
        (HEAD + "\xa0\xa0a: 1", 4, "no-break space"),
        (HEAD + "  a:\xa01\n  b: 2", 4, "no-break space"),
        (HEAD + "  a: {{ name }}", 4, "quote a value"),
        (HEAD + "  a: [1,\n  b: 2", 5, "flow sequence, line 4"),
        (HEAD + "  a: \x00", 4, "0x00 is not valid UTF-8 text"),
        (HEAD + "  a: \x1b", 4, "the code 0x1b"),
        (HEAD.encode("utf-32"), 1, "Save the file as UTF-8"),
        (HEAD.encode("utf-16-be"), 1, "Save the file as UTF-8"),
        (HEAD + "  a: !!python/name:os.system", 4, "tag"),
        (HEAD + "  a: {get_file: lost.sh}", 4, "There is no file"),
        (HEAD + "---\n" + HEAD, 5, "another document"),
        (HEAD + "  a: *.example.org", 4, "must be in quotes"),
        (HEAD + "  a:\n    * one\n    * two", 5, "must be in quotes"),
        (HEAD + "  a: *web", 4, "an anchor in the same document"),
        ("# a list\n---\n- a", 3, "must hold a map"),
        ("```yaml\n" + HEAD, 1, "Markdown"),
        ('// web\n{\n"type": "t"}', 1, "a comment must"),
        ('{"type": "t"\n "version": 1}', 2, "expected ',' or '}'"),
        ("", 1, "must hold a map"),
        ("Type: t\n", 1, "needs the key 'type'. This one has: Type."),
        (HEAT + "  template: lost.yaml", 4, "There is no file"),
        (HEAT + "  environment:\n  - {}\n  - 5", 6, "must be the name of a file"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(read, tmp_path, content, line, words):
    with pytest.raises(SpecError) as caught:
        read(content)
    (message,) = str(caught.value).splitlines()
    assert message.startswith(f"{tmp_path}/spec.yaml:{line}: ") and words in message


def test_what_has_no_line(read, tmp_path):
    with pytest.raises(SpecError, match="Circular"):
        read(HEAD + "  a: &a [*a]")
    with pytest.raises(SpecError, match=r"lost\.yaml: No such file"):
        SpecFile(tmp_path / "lost.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_get_file_in_any_spec(read, encoding):
    spec = read(HEAD + "  user_data: {get_file: boot.sh}", boot_sh="é\x1b\r\n".encode(encoding))
    assert spec["properties"] == {"user_data": "é\x1b\n"}


def test_a_heat_profile_gathers_its_files(read):
    properties = read(
        HEAT + "  template: top.yaml\n  environment: [sub/env.yaml, {parameters: {b: 3}}]",
        top_yaml="heat_template_version: 2021-04-16\nresources:\n"
        "  a: {type: sub/inner.yaml, properties: {script: {get_file: run.sh}}}".encode("utf-16"),
        run_sh="top",
        sub__inner_yaml="a: {get_file: run.sh}\nb: {type: inner.yaml}\nc: {type: OS::Heat::None}",
        sub__run_sh="inner",
        sub__env_yaml="parameters: {a: 1, b: 2}\nresource_registry: {My::Thing: inner.yaml}",
    )["properties"]

    resource = {"type": "sub/inner.yaml", "properties": {"script": {"get_file": "run.sh"}}}
    inner = {
        "a": {"get_file": "sub/run.sh"},
        "b": {"type": "sub/inner.yaml"},
        "c": {"type": "OS::Heat::None"},
    }
    assert properties == {
        "template": {"heat_template_version": "2021-04-16", "resources": {"a": resource}},
        "files": {"run.sh": "top", "sub/run.sh": "inner", "sub/inner.yaml": json.dumps(inner)},
        "environment": {
            "parameters": {"a": 1, "b": 3},
            "resource_registry": {"My::Thing": "sub/inner.yaml"},
        },
    }


def test_what_a_heat_profile_already_holds_is_left_alone(read):
    given = {"template": {"a": {"get_file": "x"}}, "files": {"x": "text"}}
    assert read(HEAT + f"  {json.dumps(given)}")["properties"] == given
    url = "https://example.com/a.yaml"
    assert read(HEAT + f"  template: {url}")["properties"] == {"template_url": url}


def test_a_heat_profile_loses_stray_keys_but_not_misspelt_ones(tmp_path):
    path = tmp_path / "spec.yaml"
    path.write_text(HEAT + "  name: web\n  paramters: {a: 1}\n  tags: [a]\n  environment: ''\n")

    file = SpecFile(path)

    assert file.spec["properties"] == {"paramters": {"a": 1}, "environment": {}}
    assert file.warnings == [
        f"{path}:{line}: '{key}' is no property of a Heat profile, so it is left out."
        for line, key in ((4, "name"), (6, "tags"))
    ]


def test_no_property_of_a_heat_profile_is_taken_for_a_stray():
    assert sorted(heat.PROPERTIES) == sorted(Stack.properties_schema)


def test_an_error_in_a_template_names_that_file(read):
    with pytest.raises(SpecError, match=r"top\.yaml:2: There is no file '.*/lost\.sh'"):
        read(HEAT + "  template: top.yaml", top_yaml="a:\n  b: {get_file: lost.sh}")


@pytest.mark.parametrize("text", ['\t{\n\t\t"a": 1\n\t}\n', '{"a": 1}\t\n', '{\n\t"a": 1\n}\n\t\n'])
def test_json_may_have_tabs_outside_its_braces(tmp_path, text):
    (path := tmp_path / "spec.json").write_text(text)
    assert Document(str(path)).data == {"a": 1}


@pytest.mark.parametrize("form", ["{}---\n", "---\n{}...\n", "---\n# none\n---\n{}---\n# end\n"])
def test_empty_documents_are_skipped(read, form):
    assert read(form.format(YAML)) == SPEC


def test_each_of_several_documents_has_the_files_own_lines():
    first, second = Document.several("f", SpecLoader, "a: 1\n---\n---\n# two\nb:\n  c: [1,\n   2]")
    assert (first.data, second.data) == ({"a": 1}, {"b": {"c": [1, 2]}})
    assert str(second.error(("b", "c", 1), "No.")) == "f:7: No."
    assert str(second.error(("lost",), "No.")) == "f:5: No."


def test_the_number_of_documents_is_limited():
    text = "a: 1\n---\n" * MAX_DOCUMENTS
    assert len(Document.several("f", SpecLoader, text)) == MAX_DOCUMENTS
    with pytest.raises(SpecError, match="at most 100 documents"):
        Document.several("f", SpecLoader, text + "a: 1")


def test_keys_that_hold_anchors_are_dropped_only_at_the_top(read):
    spec = read("x-base: &base {a: 1}\n" + HEAD + "  <<: *base\n  x-b: 2")
    assert spec == {"type": "t", "version": "1.0", "properties": {"a": 1, "x-b": 2}}


def test_only_true_and_false_are_booleans(read):
    properties = read(HEAD + "  a: [NO, on, Off, yes, 'no', true, False]")["properties"]
    assert json.dumps(properties["a"]) == '["NO", "on", "Off", "yes", "no", true, false]'
    assert as_released(properties) == {"a": [False, True, False, True, "no", True, False]}


def test_heats_own_documents_keep_heats_booleans(read):
    inline = "  template: {a: yes}\n  environment: {parameters: {b: off}}\n  parameters: {c: NO}"
    assert read(HEAT + inline)["properties"] == {
        "template": {"a": True},
        "environment": {"parameters": {"b": False}},
        "parameters": {"c": "NO"},
    }
    in_a_file = read(HEAT + "  template: top.yaml", top_yaml="a: yes")
    assert in_a_file["properties"] == {"template": {"a": True}}


@pytest.mark.parametrize("cron", ["*/5 * * * *", "* 9-17 * * mon-fri", "* * * * *", "@hourly"])
def test_a_schedule_needs_no_quotes(read, cron):
    properties = read(HEAD + f"  a: {cron}  # often\n  b: {{cron: {cron}, c: 1}}")["properties"]
    assert properties == {"a": cron, "b": {"cron": cron, "c": 1}}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\n\n", ""])
def test_a_file_of_one_line_gives_a_value_without_the_lines_end(read, end):
    text = HEAD + "  a: {get_file: token}\n  b: {get_file: pem}\n  user_data: {get_file: token}"
    properties = read(text, token=f"Bearer x{end}", pem="one\ntwo\n")["properties"]
    whole = f"Bearer x{end}".replace("\r", "")
    assert properties == {"a": "Bearer x", "b": "one\ntwo\n", "user_data": whole}
    assert as_released(properties) == properties | {"a": whole}


def test_heats_files_keep_their_final_newline(read):
    spec = read(HEAT + "  files: {key: {get_file: key}}", key="ssh-ed25519 AAAA\n")
    assert spec["properties"] == {"files": {"key": "ssh-ed25519 AAAA\n"}}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "  \n\n"),
        ("  ", "    "),
        ("name: web\n", "---\n'name': \"web\"  # the shop\n"),
        ("count: 1\n", "count: 1\n---\n"),
        ("name: web\n", "x-name: &name web\nname: *name\n"),
    ],
)
def test_a_cluster_file_as_others_would_type_it(tmp_path, old, new):
    example = Path(__file__).parents[4] / "etc/examples/clusters/web.yaml"
    text = example.read_text()
    assert old in text
    (path := tmp_path / "web.yaml").write_bytes(text.replace(old, new).encode("utf-8-sig"))

    (found,) = Document.several(str(path), SpecLoader)

    assert found.data == yaml.safe_load(text)
