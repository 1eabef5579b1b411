"""Puts the provider into the user's local mirror, which Terraform and OpenTofu both search.

A lock file holds a checksum of what is in the mirror. That is therefore only a launcher, which is
the same on every machine and in every release. It runs the real executable through a link.
"""

import platform
from pathlib import Path

# No registry can ever have a name below .invalid, so nobody else can publish under this address.
SOURCE = "senlin-lite.invalid/local/senlin"
HOME, NAME = ".terraform.d", "terraform-provider-senlin"
# Users' lock files pin these two. A changed launcher needs a new version, beside the old one.
VERSION = "1.0.0"
LAUNCHER = f'#!/bin/sh\nexec "$HOME/{HOME}/{NAME}" "$@"\n'
ARCHITECTURES = {"x86_64": "amd64", "aarch64": "arm64"}  # where Go has another name


def install(executable: Path) -> None:
    """Writes the launcher, and points its link at the executable."""
    home, machine = Path.home() / HOME, platform.machine()
    target = f"{platform.system().lower()}_{ARCHITECTURES.get(machine, machine)}"
    launcher, link = home / "plugins" / SOURCE / VERSION / target / NAME, home / NAME
    executable = executable.resolve()  # it may have been run through that very link
    launcher.parent.mkdir(parents=True, exist_ok=True)
    launcher.write_text(LAUNCHER)
    launcher.chmod(0o755)
    link.unlink(missing_ok=True)
    link.symlink_to(executable)
