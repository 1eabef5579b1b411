#!/usr/bin/env python3
"""Installs and starts the senlin-lite agent on this server.

cloud-init runs this file once. It copies itself to LAUNCHER, which with the argument "start"
downloads the agent if need be, and runs it. It needs only the standard library.
"""

import hashlib
import http.client
import json
import os
import ssl
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

SETTINGS = json.loads("{}")  # the engine fills these in

HOME = Path("/var/lib/senlin-lite-agent")
LAUNCHER, AGENT = HOME / "launcher", HOME / "agent.pyz"
CA, STATE, INSTALLED_ON = HOME / "ca.pem", HOME / "drain", HOME / "instance-id"
INSTANCE_ID = Path("/var/lib/cloud/data/instance-id")
UNIT = Path("/etc/systemd/system/senlin-lite-agent.service")
AT_EVERY_BOOT = Path("/var/lib/cloud/scripts/per-boot/senlin-lite-agent")
MAX_DOWNLOAD, LONGEST_PAUSE = 2**20, 60

UNIT_TEXT = f"""\
[Unit]
Description=Drain this node when its senlin-lite lifecycle hook fires
Wants=network-online.target
After=network-online.target cloud-init.service cloud-init-network.service
StartLimitIntervalSec=0

[Service]
ExecStart={sys.executable} {LAUNCHER} start
Restart=on-failure
RestartSec=5
# The agent stops a running command itself, and what a command has started must live on.
KillMode=process

[Install]
WantedBy=multi-user.target
"""
WITHOUT_SYSTEMD = f"""\
#!/bin/sh
setsid {sys.executable} {LAUNCHER} start </dev/null >>/var/log/senlin-lite-agent.log 2>&1 &
"""


def install() -> None:
    HOME.mkdir(mode=0o700, parents=True, exist_ok=True)  # the launcher holds a secret URL
    LAUNCHER.write_bytes(Path(__file__).read_bytes())
    CA.write_text(SETTINGS["ca"])
    INSTALLED_ON.write_text(instance_id())
    STATE.write_text("")  # an image may have been made in the middle of a drain
    try:
        UNIT.write_text(UNIT_TEXT)
        for command in "daemon-reload", f"enable {UNIT.name}", f"--no-block restart {UNIT.name}":
            subprocess.run(["systemctl", *command.split()], check=True)
    except (OSError, subprocess.CalledProcessError):
        AT_EVERY_BOOT.parent.mkdir(parents=True, exist_ok=True)
        AT_EVERY_BOOT.write_text(WITHOUT_SYSTEMD)
        AT_EVERY_BOOT.chmod(0o700)
        subprocess.run([AT_EVERY_BOOT], check=True)


def start() -> None:
    # A server that boots from a snapshot of a node must not answer that node's hooks.
    if INSTALLED_ON.read_text() != instance_id():
        say("This agent was installed on another server, so it does not start.")
        return
    pause = 1
    while not (AGENT.exists() and is_pinned(AGENT.read_bytes())):
        if trouble := download():
            say(f"{trouble} Trying again in {pause} s.")
            time.sleep(pause)
            pause = min(pause * 2, LONGEST_PAUSE)
    options = ["--state-file", str(STATE), *(["--cacert", str(CA)] if SETTINGS["ca"] else [])]
    os.environ["SENLIN_LIFECYCLE_URL"] = SETTINGS["lifecycle_url"]
    os.execv(sys.executable, [sys.executable, str(AGENT), *options, *SETTINGS["arguments"]])


def download() -> str:
    """Fetches the agent, and gives what went wrong, if anything did."""
    url, context = SETTINGS["agent_url"], ssl.create_default_context()
    # The checksum vouches for the file. The agent checks the certificate before it sends a secret.
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    try:
        with urllib.request.urlopen(url, timeout=30, context=context) as reply:
            content = reply.read(MAX_DOWNLOAD)
    except (OSError, http.client.HTTPException) as error:
        return f"Cannot download {url}: {error}."
    if not is_pinned(content):
        return f"{url} does not have the checksum that this server was given."
    AGENT.write_bytes(content)
    return ""


def is_pinned(content: bytes) -> bool:
    return bool(hashlib.sha256(content).hexdigest() == SETTINGS["sha256"])


def instance_id() -> str:
    return INSTANCE_ID.read_text() if INSTANCE_ID.exists() else ""


def say(text: str) -> None:
    print(f"senlin-lite agent: {text}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["start"]:
        start()
    else:
        install()
