"""``node.drain_command``: what Nova is sent goes through Debian's cloud-init, and then runs.

The service is behind TLS with a private CA. Nova is a stand-in.
"""

import base64
import hashlib
import json
import os
import random
import re
import shutil
import stat
import subprocess
import sys
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText

import pytest
import yaml

from senlin_lite.client.agent import bundle
from tests.agent.machine import Machine
from tests.released import checkout
from tests.support.agent import UNTIL_RELEASED
from tests.support.api import WAITING_ON_HOOK
from tests.support.cloud import on_stand_ins, server_profile
from tests.support.deployment import reserve_port
from tests.support.tls import behind_tls
from tests.support.waiting import until

HOOK = {"version": "1.3", "hooks": {"type": "none", "timeout": 120}}
CONFIG = {
    "node.drain_command": f"cd /var/lib; echo drain >>journal; {UNTIL_RELEASED}",
    "node.resume_command": "echo resume >>/var/lib/journal",
}
OWN_SCRIPT = "#!/bin/sh\necho 'héllo' >/var/lib/own\n"
OWN_CONFIG = "#cloud-config\nfinal_message: héllo\n"


def multipart():
    message = MIMEMultipart()
    message.attach(MIMEText(OWN_CONFIG, "cloud-config", "utf-8"))
    message.attach(MIMEText(OWN_SCRIPT, "x-shellscript", "utf-8"))
    return message.as_string()


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory, tls):
    directory = tmp_path_factory.mktemp("service")
    # As some operators keep it. The key must not reach a server.
    (directory / "ca.pem").write_text(
        (tls / "key.pem").read_text() + (tls / "cert.pem").read_text()
    )
    with reserve_port() as reserved:
        port = reserved.getsockname()[1]
        public = {"public_url": f"https://127.0.0.1:{port}", "public_cafile": directory / "ca.pem"}
        forged = f"location = /agent.pyz {{ root {directory}; try_files /forged @real; }}"
        with on_stand_ins(directory, {"api": public}) as running:
            forged += f"location @real {{ proxy_pass {running.url}; }}"
            with behind_tls(directory / "nginx", tls, port, running.url, forged):
                yield running


@pytest.fixture
def machine(tmp_path, cloud_init, python39):
    return lambda name="disk", **more: Machine(tmp_path / name, cloud_init, python39, **more)


@pytest.fixture
def server(api, deployment):
    """Makes a cluster of one. It gives the cluster, its node, and the user data that Nova got."""

    def make(config=CONFIG, **properties):
        cluster = api.cluster(
            1, profile=server_profile(api, **properties), config=config, deletion=HOOK
        )
        sent = deployment.cloud.nova.faults.seen("POST .*/servers$")[-1].json["server"]
        (node,) = api.nodes(cluster)
        assert node["lifecycle_url"] not in str(sent["metadata"])
        assert "config_drive" not in sent
        return cluster, node, base64.b64decode(sent["user_data"])

    return make


@pytest.mark.parametrize("systemd", [True, False])
def test_a_server_drains_and_resumes_even_across_a_reboot(api, server, machine, systemd):
    cluster, node, user_data = server()
    box = machine(systemd=systemd)

    with box.running("one", user_data):
        box.await_log("Listening")
        first = api.act(cluster, "scale_in")
        until(lambda: box.read("lib/journal"))
    api.cancel(first)
    api.wait(first, "CANCELLED")
    with box.running("one"):
        until(lambda: "resume" in box.read("lib/journal"))
        second = api.act(cluster, "scale_in")
        until(lambda: box.read("lib/journal").count("drain") == 2)
        assert [each["status"] for each in api.children(second)] == [WAITING_ON_HOOK]
        (box.directory / "lib/go").touch()
        assert api.wait(second)["outputs"]["nodes_removed"] == [node["id"]]

    home = box.directory / "lib/senlin-lite-agent"
    assert box.read("lib/journal").split() == ["drain", "resume", "drain"]
    assert bool(box.read("lib/enabled")) == systemd
    assert stat.S_IMODE(home.stat().st_mode) == 0o700
    assert node["lifecycle_url"] not in box.read("log/senlin-lite-agent.log")
    assert node["lifecycle_url"] not in box.read("units/senlin-lite-agent.service")
    assert b"PRIVATE KEY" not in user_data


@pytest.mark.parametrize(
    ("own", "script", "config"),
    [
        (OWN_SCRIPT, True, False),
        (OWN_SCRIPT.replace("\n", "\r\n"), True, False),
        (OWN_SCRIPT + ": <<END\nMIME-Version: 1.0\nEND\n", True, False),
        (OWN_SCRIPT + "# a comment\n" * 4090, True, False),
        (OWN_CONFIG, False, True),
        (multipart(), True, True),
    ],
    ids=["script", "windows", "mail", "largest", "cloud-config", "multipart"],
)
def test_the_users_own_user_data_still_works(server, machine, own, script, config):
    _, _, user_data = server(user_data=own)

    with machine().running("one", user_data) as box:
        box.await_log("Listening")

    merged = yaml.safe_load(box.read("lib/cloud/instances/this/cloud-config.txt")) or {}
    assert box.read("lib/own") == "héllo\n" * script
    assert merged == ({"final_message": "héllo"} if config else {})


def test_any_text_in_a_command_reaches_its_shell_as_it_is(api, server, machine):
    text = "%h $HOME \\n \"é\" ''' `id` {} \r\n--\n😀"
    quoted = text.replace("'", "'\\''")
    config = {
        "node.drain_command": f"printf %s '{quoted}' >/var/lib/said",
        "node.agent_options": "--report-interval 1 --report load 'echo 7'",
    }
    cluster, _, user_data = server(config)

    with machine().running("one", user_data) as box:
        api.run(cluster, "scale_in")

    assert (box.directory / "lib/said").read_bytes().decode() == text


def test_an_agent_with_another_checksum_is_never_run(server, machine, deployment):
    _, _, user_data = server()
    (forged := deployment.directory / "forged").write_text(
        "open('/var/lib/forged', 'w').write('x')"
    )
    box = machine()

    with box.running("one", user_data):
        box.await_log("does not have the checksum")
        forged.unlink()
        box.await_log("Listening")

    installed = (box.directory / "lib/senlin-lite-agent/agent.pyz").read_bytes()
    assert hashlib.sha256(installed).hexdigest().encode() in user_data
    assert not box.read("lib/forged")


def from_another_release(user_data):
    """Gives user data as a release with another ``agent.pyz`` has made it."""
    assert bundle.checksum().encode() in user_data
    return user_data.replace(bundle.checksum().encode(), b"0" * 64)


def test_a_server_that_boots_after_an_upgrade_gets_a_signed_agent(api, server, machine, deployment):
    cluster, _, user_data = server({"node.drain_command": "echo drain >/var/lib/journal"})
    forged, box = deployment.directory / "forged", machine()
    forged.write_text("open('/var/lib/forged', 'w').write('x')")

    with box.running("one", from_another_release(user_data)):
        box.await_log("nor a valid signature")
        forged.unlink()
        box.await_log("Listening")
    forged.write_text("")  # a later boot downloads nothing
    try:
        with box.running("one"):
            api.run(cluster, "scale_in")
    finally:
        forged.unlink()

    assert (box.read("lib/journal"), box.read("lib/forged")) == ("drain\n", "")


def test_a_signature_is_not_enough_from_a_host_that_is_not_trusted(server, machine):
    _, _, user_data = server()
    without_ca = re.sub(rb'"ca": "[^"]*"', b'"ca": ""', from_another_release(user_data))

    with machine().running("one", without_ca) as box:
        box.await_log("CERTIFICATE_VERIFY_FAILED")

    assert not (box.directory / "lib/senlin-lite-agent/agent.pyz").exists()


def test_a_server_with_the_installer_from_before_signatures_gets_its_agent(
    api, server, machine, deployment, tmp_path
):
    cluster, node, _ = server()
    (source := tmp_path / "release").mkdir()
    script = (
        "import json, sys, types; from senlin_lite.profiles.nova import user_data; "
        "conf = types.SimpleNamespace(api=types.SimpleNamespace(public_cafile=sys.argv[3])); "
        "whole = user_data._combined('', json.loads(sys.argv[1]), sys.argv[2], conf); "
        "sys.stdout.buffer.write(whole)"
    )
    given = json.dumps(CONFIG), node["lifecycle_url"], deployment.directory / "ca.pem"
    user_data = subprocess.check_output(
        [sys.executable, "-c", script, *given], env=checkout.unpack("6cdc1b4", source)
    )
    assert bundle.checksum().encode() not in user_data

    with machine().running("one", user_data) as box:
        box.await_log("Listening")
        removal = api.act(cluster, "scale_in")
        until(lambda: box.read("lib/journal"))
        api.cancel(removal)
        until(lambda: "resume" in box.read("lib/journal"))
        (box.directory / "lib/go").touch()
        api.run(cluster, "scale_in")

    assert box.read("lib/journal").split() == ["drain", "resume", "drain"]


@pytest.mark.parametrize("systemd", [True, False])
def test_a_command_has_roots_home(api, server, machine, systemd):
    cluster, _, user_data = server({"node.drain_command": 'echo "$HOME $USER" >/var/lib/said'})

    with machine(systemd=systemd).running("one", user_data) as box:
        api.run(cluster, "scale_in")

    assert box.read("lib/said").split() == [os.path.expanduser("~root"), "root"]


def test_a_server_made_from_a_nodes_snapshot_does_not_answer_for_it(api, server, machine):
    _, _, user_data = server()
    with machine().running("one", user_data) as original:
        original.await_log("Listening")
    copy = machine("copy")
    for part in "lib", "units":
        shutil.copytree(original.directory / part, copy.directory / part, dirs_exist_ok=True)

    with copy.running("two"):
        copy.await_log("installed on another server")

    assert "Listening" not in copy.read("log/senlin-lite-agent.log")


def test_user_data_that_leaves_no_room_is_refused(api):
    noise = base64.b85encode(random.Random(1).randbytes(39_000)).decode()
    fields = {"name": "full", "profile_id": server_profile(api, user_data=f"#!{noise}é")}

    reply = api.call("POST", "clusters", {"cluster": fields | {"config": CONFIG}}, expect=400)

    assert "Shorten the profile's user_data" in reply.text
