"""The executable ``terraform-provider-senlin``."""

import argparse
import importlib.util
import os
import sys
from pathlib import Path

from senlin_lite.client.terraform import installing


def main() -> None:
    if not importlib.util.find_spec("tf"):
        sys.exit("The provider needs the extra 'terraform': install 'senlin-lite[terraform]'.")
    if "TF_PLUGIN_MAGIC_COOKIE" in os.environ:  # Terraform has started it
        from senlin_lite.client.terraform.server import serve

        serve()
        return
    parser = argparse.ArgumentParser(description="The provider for Terraform and OpenTofu.")
    commands = parser.add_subparsers(required=True, dest="command")
    commands.add_parser("install", help="put the provider where both look for it")
    parser.parse_args()
    try:
        installing.install(Path(sys.argv[0]).absolute())
    except OSError as error:
        sys.exit(f"The provider cannot be installed: {error}")
    print(f"Installed {installing.SOURCE} in ~/{installing.HOME}.")
