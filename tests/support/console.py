"""``openstack cluster console`` as a process of its own."""

import signal
import subprocess
import sys
from urllib.parse import urlsplit

import requests

from tests.support.cli import clean_environment
from tests.support.waiting import until

DESKTOP = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")


def hooked(timeout=600, **more):
    """The arguments of a deletion policy whose hooks wait, for ``Api.cluster``."""
    hooks = {"type": "none", "timeout": timeout} | more
    return {"version": "1.3", "criteria": "OLDEST_FIRST", "hooks": hooks}


class Console:
    """It opens no browser, unless ``env`` names one."""

    def __init__(self, clouds, *args, cloud="alpha-member", **env):
        ours = clean_environment(OS_CLIENT_CONFIG_FILE=clouds, OS_CLOUD=cloud)
        self.process = subprocess.Popen(
            [sys.executable, "-m", "openstackclient.shell", "cluster", "console", *args],
            env={name: value for name, value in ours.items() if name not in DESKTOP} | env,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.address = self.process.stdout.readline().strip()
        assert self.address, self.process.communicate()[1]
        parts = urlsplit(self.address)
        self.root, self.port = f"http://{parts.netloc}", parts.port
        self.key = parts.fragment.removeprefix("key=")
        self.http = requests.Session()
        self.http.trust_env = False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def stop(self, number=signal.SIGTERM):
        """Its exit status, and what it wrote to standard error."""
        self.process.send_signal(number)
        errors = self.process.communicate(timeout=30)[1]
        return self.process.returncode, errors

    def address_of(self, cluster):
        return f"{self.root}/?cluster={cluster}#key={self.key}"

    def call(self, method, path, body=None, *, headers=None, data=None):
        """As the page calls, but for ``headers``, in which None leaves one out."""
        sent = {"Console-Key": self.key} | (headers or {})
        return self.http.request(
            method, self.root + path, json=body, data=data, headers=sent, timeout=60
        )

    def get(self, cluster, part, headers=None):
        return self.call("GET", f"/api/clusters/{cluster}/{part}", headers=headers)

    def read(self, cluster, part, wanted=lambda _: True):
        """A reading, once ``wanted`` holds for it."""

        def arrived():
            reply = self.get(cluster, part)
            assert reply.status_code == 200, reply.text
            return wanted(reply.json()) and [reply.json()]

        return until(arrived)[0]

    def press(self, cluster, button, **body):
        return self.call("POST", f"/api/clusters/{cluster}/{button}", body)
