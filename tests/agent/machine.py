"""A stand-in for a server: a namespace of this machine, with its own /var, /run and processes."""

import contextlib
import subprocess
import sys
from pathlib import Path

from tests.support.waiting import until

UNIT = "senlin-lite-agent.service"
OWN = {"lib": "/var/lib", "log": "/var/log", "units": "/etc/systemd/system"}
# In place of systemd, which cannot run here. The real systemd-analyze judges the unit.
SYSTEMCTL = """#!/bin/sh
set -e
for unit; do :; done
file=/etc/systemd/system/$unit
case "$*" in
    enable*) /usr/bin/systemd-analyze verify "$file"; echo "$unit" >/var/lib/enabled ;;
    *start*) $(sed -n 's/^ExecStart=//p' "$file") >>/var/log/senlin-lite-agent.log 2>&1 & ;;
esac
"""
NO_SYSTEMD = "#!/bin/sh\nexit 1\n"
LATER_BOOT = """
[ ! -e /var/lib/enabled ] || systemctl start "$(cat /var/lib/enabled)"
for each in /var/lib/cloud/scripts/per-boot/*; do [ ! -e "$each" ] || "$each"; done
"""


class Machine:
    """Its disk is ``directory``, and outlasts a boot. Its ``python3`` has no packages."""

    def __init__(self, directory, cloud_init, python, *, systemd=True):
        self.directory, self._cloud_init = directory, cloud_init
        for name in *OWN, "bin", "lib/cloud/data":
            (directory / name).mkdir(parents=True, exist_ok=True)
        (directory / "bin/python3").symlink_to(python)
        (directory / "bin/systemctl").write_text(SYSTEMCTL if systemd else NO_SYSTEMD)
        (directory / "bin/systemctl").chmod(0o755)

    def read(self, name):
        path = self.directory / name
        return path.read_text() if path.exists() else ""

    def await_log(self, words, times=1):
        until(lambda: self.read("log/senlin-lite-agent.log").count(words) >= times)

    @contextlib.contextmanager
    def running(self, instance_id, user_data=None):
        """Boots it. With ``user_data``, this is the instance's first boot."""
        (self.directory / "lib/cloud/data/instance-id").write_text(instance_id)
        boot = LATER_BOOT
        if user_data is not None:
            (self.directory / "user-data").write_bytes(user_data)
            program = Path(__file__).with_name("run_cloud_init.py")
            boot = f"PYTHONPATH={self._cloud_init} {sys.executable} {program} user-data"
        mounts = "".join(f"mount --bind {name} {place}\n" for name, place in OWN.items())
        script = f"{mounts}mount -t tmpfs run /run\n{boot}\necho booted\nexec sleep 300"
        command = [
            "unshare",
            "--mount",
            "--pid",
            "--kill-child",
            "--mount-proc",
            "sh",
            "-ec",
            script,
        ]
        path = f"{self.directory}/bin:/usr/sbin:/usr/bin:/bin"
        with subprocess.Popen(
            command,
            cwd=self.directory,
            env={"PATH": path},  # neither systemd nor cloud-init gives a script more
            stdout=subprocess.PIPE,
            text=True,
        ) as namespace:
            try:
                assert "booted\n" in namespace.stdout, "the boot has failed"
                yield self
            finally:
                namespace.kill()
