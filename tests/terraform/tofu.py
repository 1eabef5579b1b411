"""Real OpenTofu, or the Terraform that TEST_TERRAFORM names, as a new user has it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import yaml

ADDRESS = "senlin_cluster.it"
CONFIGURATION = """
terraform {
  required_providers {
    senlin = { source = "senlin-lite.invalid/local/senlin" }
  }
}
resource "senlin_cluster" "it" {
  spec = %s
  %s
}
%s
"""
FROM_FILE = 'jsonencode(yamldecode(file("cluster.yaml")))'


def environment_in(home, proxy):
    """It has no CLI configuration, and whatever is meant for a registry goes to ``proxy``."""
    assert "TEST_TERRAFORM" in os.environ, "Run 'tools/test -e terraform', which installs OpenTofu."
    (home / "bin").mkdir(parents=True)
    (home / "bin/tofu").symlink_to(Path(os.environ["TEST_TERRAFORM"]).resolve(strict=True))
    path = [home / "bin", Path(sys.executable).parent, os.environ["PATH"]]
    return {
        "HOME": str(home),
        "PATH": os.pathsep.join(map(str, path)),
        "CHECKPOINT_DISABLE": "1",
        "HTTPS_PROXY": proxy,
        "TF_CLI_ARGS": "-no-color",
        "TF_INPUT": "0",
    }


class Tofu:
    """A working directory with one cluster. What a command prints is given as one line."""

    def __init__(self, directory, environment):
        self.directory, self.environment = directory, environment
        install = ["terraform-provider-senlin", "install"]
        subprocess.run(install, env=environment, check=True, capture_output=True)
        self.configure()
        self.run("init")

    def configure(self, spec=FROM_FILE, arguments="", more=""):
        (self.directory / "main.tf").write_text(CONFIGURATION % (spec, arguments, more))

    def write(self, cluster_file):
        (self.directory / "cluster.yaml").write_text(yaml.safe_dump(cluster_file))

    def start(self, *args):
        """In a process group of its own, as at a terminal."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(
            ["tofu", *args], cwd=self.directory, env=self.environment, process_group=0, **pipes
        )

    def finish(self, process, status=0):
        printed = process.communicate()[0]
        assert process.returncode == status, printed
        return " ".join(printed.split())

    def run(self, *args, status=0):
        return self.finish(self.start(*args), status)

    def apply(self, *args, status=0):
        return self.run("apply", "-auto-approve", *args, status=status)

    def destroy(self, *args):
        return self.apply("-destroy", *args)

    def plans_nothing(self):
        self.run("plan", "-detailed-exitcode")

    def plans_a_change(self, *args):
        return self.run("plan", "-detailed-exitcode", *args, status=2)

    @property
    def state(self):
        """The cluster's attributes, or None if the state does not have it."""
        path = self.directory / "terraform.tfstate"
        resources = json.loads(path.read_text())["resources"] if path.exists() else []
        found = (r["instances"] for r in resources if r["type"] == "senlin_cluster")
        return next((each["attributes"] for instances in found for each in instances), None)
