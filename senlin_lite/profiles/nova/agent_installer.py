#!/usr/bin/env python3
"""Installs and starts the senlin-lite agent on this server.

cloud-init runs this file once. It copies itself to LAUNCHER, which with the argument "start"
downloads the agent if need be, and runs it. It needs only the standard library.
"""

import contextlib
import hashlib
import hmac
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
VERIFIED = HOME / "sha256"  # of the agent that was downloaded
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
User=root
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
    for each in STATE, VERIFIED:  # an image may have been made from another node
        each.unlink(missing_ok=True)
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
    while not is_downloaded():
        if trouble := download():
            say(f"{trouble} Trying again in {pause} s.")
            time.sleep(pause)
            pause = min(pause * 2, LONGEST_PAUSE)
    options = ["--state-file", str(STATE), *(["--cacert", str(CA)] if SETTINGS["ca"] else [])]
    os.environ["SENLIN_LIFECYCLE_URL"] = SETTINGS["lifecycle_url"]
    os.execv(sys.executable, [sys.executable, str(AGENT), *options, *SETTINGS["arguments"]])


def is_downloaded() -> bool:
    accepted = SETTINGS["sha256"], VERIFIED.exists() and VERIFIED.read_text()
    return AGENT.exists() and checksum(AGENT.read_bytes()) in accepted


def download() -> str:
    """Fetches the agent, and gives what went wrong, if anything did.

    It takes the one whose checksum this server was given. After an upgrade of the service it takes
    the present one, if that is signed with this node's key.
    """
    url, context = SETTINGS["agent_url"], ssl.create_default_context()
    # The checksum vouches for the file. The agent checks the certificate before it sends a secret.
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    try:
        content, _ = fetch(url, context)
        if checksum(content) != SETTINGS["sha256"]:
            # Any program on this server can read the key, so here the certificate counts too.
            content, signature = fetch(url, checking_context())
            key = SETTINGS["lifecycle_url"].rpartition("/")[2].encode()
            right = hmac.new(key, content, "sha256").hexdigest()
            if not hmac.compare_digest(signature.encode(), right.encode()):
                return f"{url} does not have the checksum that it should, nor a valid signature."
    except (OSError, http.client.HTTPException) as error:
        return f"Cannot download {url}: {error}."
    AGENT.write_bytes(content)
    VERIFIED.write_text(checksum(content))
    return ""


def fetch(url: str, context: ssl.SSLContext) -> tuple[bytes, str]:
    """Gives the file and its signature."""
    with urllib.request.urlopen(url, timeout=30, context=context) as reply:
        return reply.read(MAX_DOWNLOAD), reply.headers.get("X-Agent-Signature", "")


def checking_context() -> ssl.SSLContext:
    """Gives a context that trusts the CAs that the agent will."""
    context = ssl.create_default_context()
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # which refuses many a private CA
    for path in filter(None, (str(CA), SETTINGS["cacert"])):
        with contextlib.suppress(OSError):
            context.load_verify_locations(*((None, path) if os.path.isdir(path) else (path,)))
    return context


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def instance_id() -> str:
    return INSTANCE_ID.read_text() if INSTANCE_ID.exists() else ""


def say(text: str) -> None:
    print(f"senlin-lite agent: {text}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["start"]:
        start()
    else:
        install()
