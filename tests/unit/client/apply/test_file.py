"""Cluster files as people save them, and the rules that the client repeats from the service."""

import dataclasses
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from senlin_lite import kinds
from senlin_lite.api.handlers import cluster_actions
from senlin_lite.api.receivers import triggers
from senlin_lite.api.schemas import common, rollouts
from senlin_lite.client.apply import (
    comparing,
    live,
    names,
    rollout_checks,
    rollout_terms,
    values,
)
from senlin_lite.client.apply.exporting import Export
from senlin_lite.client.apply.file import ClusterFile
from senlin_lite.client.apply.planning import receivers
from senlin_lite.client.specs.document import Document, SpecError, SpecLoader
from senlin_lite.model import checks, metadata, reports, status
from senlin_lite.model.rollout import Terms
from senlin_lite.policies.rollout_checks import CHECK

HEAD = "name: web\nprofile: {type: local.dummy, version: 1.0, properties: }\n"
CHECKS = "rollout:\n  checks:\n  - name: a\n    source: reported\n"
POLICY = "{type: t, version: 1.0, properties: {}}"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "web.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ClusterFile.read(str(path))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings_and_line_ends(read, encoding):
    text = f"---\n{HEAD}metadata: {{café: 1.10, on: 2026-01-01}}\npolicies: []\nreceivers:\n"
    found = read(text.replace("\n", "\r\n").encode(encoding))
    assert found.metadata == {"café": "1.10", "on": "2026-01-01"}
    assert (found.policies, found.receivers) == ({}, {})


def test_json_and_numbers_as_people_write_them(read):
    profile = {"type": "t", "version": 1, "properties": {}}
    content = {"name": 7, "desired_capacity": "03", "max_size": 4.0, "profile": profile}
    found = read(json.dumps(content, indent="\t"))
    assert (found.name, found.numbers) == ("7", {"desired_capacity": 3, "max_size": 4})


def test_other_files_are_found_beside_it(read, tmp_path):
    (tmp_path / "drain.yaml").write_text(POLICY)
    (tmp_path / "drain.sh").write_text("true\n")
    found = read(f"{HEAD}policies: {{drain: drain.yaml}}\nconfig: {{a: {{get_file: drain.sh}}}}")
    assert found.policies["drain"].source.spec["type"] == "t" and found.config == {"a": "true"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("desired_capcity: 3", "3: 'desired_capcity' is not known. Did you mean 'desired_capac"),
        ("Policies:", "3: 'Policies' is not known. Did you mean 'policies'?"),
        ("min_size: 1.5", "3: 'min_size' must be a whole number, not 1.5."),
        ("min_size: yes", "3: 'min_size' must be a whole number"),
        ("max_size: -2", "3: 'max_size' must be from -1 to"),
        ("max_size: 2\ndesired_capacity: 3", "4: 'desired_capacity' (3) must not be above"),
        ("max_size: 2\nmin_size: 3", "4: 'min_size' (3) must not be above 'max_size' (2)."),
        ("config: a=b", "3: 'config' must be a map"),
        ('config: {a: "\\0"}', "3: 'config' must not hold the character NUL."),
        (f"metadata: {{a: {'x' * 2**17}}}", "3: 'metadata' must be at most 131072 bytes"),
        ("metadata:\n  senlin-lite.apply: 1", "4: Leave out 'senlin-lite.apply'"),
        ("policies:\n- name: a", "3: 'policies' must be a map, not a list"),
        (f"policies:\n  café: {POLICY}", "4: A name must be 1 to 255 ASCII"),
        (f"policies:\n  a: {POLICY}\n  a: {POLICY}", "5: Not valid YAML or JSON: the key 'a' is"),
        ("policies:\n  a:\n    enable: no", "5: 'enable' is not known. Did you mean 'enabled'?"),
        ("policies:\n  a:\n    type: t", "4: A spec needs the key 'version'."),
        ("policies:\n  a: missing.yaml", "4: There is no file"),
        ("receivers:\n" + "".join(f"  r{n}:\n" for n in range(101)), "3: A file has at most 100"),
        ("receivers:\n  a:", "4: 'receivers.a.action' is required."),
        ("receivers:\n  a:\n    action: scale_out", "Did you mean 'CLUSTER_SCALE_OUT'?"),
        ("receivers:\n  a: {type: message, action: X}", "4: A message receiver has no 'action'"),
        ("rollout:\n  surge: 1", "4: 'surge' is not known. Did you mean 'max_surge'?"),
        ("rollout:\n  max_surge: 0", "4: 'max_surge' and 'max_unavailable' both come to 0"),
        ("rollout:\n  max_surge: 101%", "4: 'max_surge' must be a count, or a percentage"),
        ("rollout:\n  checkpoints: [50, 10]", "4: 'checkpoints' must be up to 20 ascending"),
        ("rollout:\n  checkpoint_delay: 5", "4: 'checkpoint_delay' needs 'checkpoints'."),
        ("rollout:\n  min_ready: 600", "4: 'min_ready' must be below 'progress_timeout'"),
        ("rollout:\n  check_interval: 0", "4: 'check_interval' must be from 1 to 3600"),
        ("rollout:\n  checks: {a: 1}", "4: 'checks' must be a list"),
        ("rollout:\n  checks:\n  - a", "5: 'rollout.checks.0' must be a map"),
        (f"rollout:\n  checks: {[{}] * 11}", "4: A rollout has at most 10 checks, not 11."),
        ("rollout:\n  checks:\n  - name: a", "5: 'rollout.checks.0.source' is required."),
        (CHECKS, "5: The check 'a' needs a 'max' or a 'min'."),
        (CHECKS + "    maxx: 1", "7: 'maxx' is not known. Did you mean 'max'?"),
        (CHECKS + "    max: 5%", "7: 'max' must be a number"),
        (CHECKS + "    max: nan", "7: 'max' must be a number"),
        (CHECKS + "    max: 1\n    min: 2", "8: 'min' (2) must not be above 'max'."),
        (CHECKS + "    query: {job: web}", "7: 'query' must be text"),
        (CHECKS + "    max: 1\n  - {name: a, source: queue, min: 1}", "8: Two checks have the"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_name_their_line(read, text, expected):
    with pytest.raises(SpecError) as refusal:
        read(HEAD + text)
    assert "web.yaml:" in str(refusal.value) and expected in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (POLICY, "This is a spec."),
        ("name: web", "'profile' is required."),
        (HEAD.replace("web", "false"), "in quotes"),
        (HEAD.replace("web", "x" * 256), "A name must be 1 to 255"),
    ],
)
def test_what_is_no_cluster_file(read, text, expected):
    with pytest.raises(SpecError, match=expected):
        read(text)


def test_the_rules_are_the_services():
    assert f"^{values.NAME}{common.END}" == common.NAME["pattern"]
    assert values.MAX_MAP_BYTES == metadata.MAX_BYTES
    assert set(live.OPEN) == set(status.ActionStatus) - status.FINAL
    assert dataclasses.asdict(Terms()) | {"min_ready": None, "checks": []} == rollout_terms.DEFAULTS
    assert set(rollout_checks.KEYS) == set(CHECK)
    assert set(rollout_checks.SECRETS) == {key for key, each in CHECK.items() if each.secrecy}
    assert CHECK["source"].allowed == rollout_checks.SOURCES
    assert rollout_checks.MAX_CHECKS == checks.MAX_CHECKS
    assert rollout_checks.MAX_VALUE == reports.MAX_VALUE
    for key, bounds in rollout_terms.RANGES.items():
        rules = rollouts.ROLLOUT["properties"][key]
        assert bounds == (rules["minimum"], rules["maximum"])
    inputs = set(triggers.ALIASES)
    for verb in map(triggers._verb_of, kinds.TRIGGERABLE):
        table = triggers.OWN_ROUTES if verb in triggers.OWN_ROUTES else cluster_actions.VERBS
        inputs.update(table[verb].schema["properties"])
    assert set(receivers.INPUTS) == inputs - {"dry_run"}


@pytest.mark.parametrize(
    ("kind", "seconds", "is_kept"),
    [
        ("os.nova.server", 0, False),
        ("os.nova.server", 10, True),
        ("local.process", 10, False),
        ("local.process", 5, True),
    ],
)
def test_an_export_does_not_pin_a_min_ready_that_nobody_chose(kind, seconds, is_kept):
    inputs = dataclasses.asdict(Terms(min_ready=seconds))
    assert rollout_terms.chosen(inputs, kind) == ({"min_ready": seconds} if is_kept else {})


def test_the_names_are_a_stored_format():
    name = names.tagged("web", "drain", names.revision("web", {"type": "t"}))
    assert name == "web-drain-99cac98718"
    assert names.mark("web", name).key == "drain"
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
        assert comparing.same(Document("export", SpecLoader, text).data["value"], value)
