"""The real Senlin 16 on the testbed's real cloud, and a project of its own to use it from."""

import contextlib
import os
import subprocess
from pathlib import Path

import openstack

from tests.support import stack
from tests.support.api import unique
from tests.support.deployment import login

SCRIPT = Path(__file__).parents[1] / "testbed" / "senlin16"


@contextlib.contextmanager
def running(directory, database_url, port):
    env = os.environ | {
        "KEYSTONE_URL": stack.testbed("OS_AUTH_URL"),
        "DB_URL": database_url,
        "AMQP_URL": stack.BROKER,
        "SENLIN16_VENV": str(stack.TESTBED / "senlin16" / "venv"),
    }
    (stack.TESTBED / "senlin16").mkdir(exist_ok=True)
    subprocess.run([SCRIPT, "up", directory, str(port)], env=env, check=True)
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        subprocess.run([SCRIPT, "down", directory], check=True)


@contextlib.contextmanager
def new_member():
    """The name of a user without trusts: Senlin would reuse one that another test may delete."""
    auth_url = stack.testbed("OS_AUTH_URL")
    admin = openstack.connection.Connection(session=login(auth_url, "admin"))
    project = admin.identity.create_project(name=unique("import"), domain_id="default")
    user = admin.identity.create_user(
        name=f"{project.name}-member", password="secret", domain_id="default"
    )
    admin.identity.assign_project_role_to_user(project, user, admin.identity.find_role("member"))
    try:
        yield user.name
    finally:
        for group in admin.network.security_groups(project_id=project.id):
            admin.network.delete_security_group(group)
        admin.identity.delete_user(user)
        admin.identity.delete_project(project)
