"""The commands for profiles and policies, which are nearly the same, and for their types."""

import logging
from argparse import Namespace
from typing import Literal

from senlin_lite.client.api import plural
from senlin_lite.client.http import content, path_of
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc import common
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.output import Table, shown
from senlin_lite.client.specs import SpecFile

LOG = logging.getLogger(__name__)

SPEC_FILE = the.option("--spec-file", "The spec, in YAML or JSON", required=True, metavar="<file>")
TYPE = the.positional("type_name", "The type with its version, such as os.nova.server-1.0")


class Commands:
    """Builds the commands for either profiles or policies, each as an attribute."""

    def __init__(self, kind: Literal["profile", "policy"], *fields: the.Argument) -> None:
        self._kind = kind
        name = the.positional("name", f"The new {kind}'s name")
        self.index = common.listing(kind, "id name type created_at")
        self.show = common.showing(kind)
        self.delete = common.deleting(kind)
        self.create = shows(name, SPEC_FILE, *fields, help=f"Create a {kind}.")(self._create)
        self.update = shows(
            the.named(kind), the.NEW_NAME, *fields, help=f"Change a {kind}, but for its spec."
        )(self._update)
        self.validate = shows(SPEC_FILE, help=f"Check a {kind}'s spec, and store nothing.")(
            self._validate
        )
        self.list_types = lists(help=f"List the types of {kind}.")(self._list_types)
        self.show_type = shows(
            TYPE, help=f"Show the properties of a type of {kind}.", default_format="yaml"
        )(self._show_type)

    def _create(self, call: Call, args: Namespace) -> Output:
        file, fields = _read(args.spec_file), call.given("name", "metadata")
        with file.locating():
            return shown(call.client.create(self._kind, spec=file.spec, **fields).object)

    def _update(self, call: Call, args: Namespace) -> Output:
        identity, fields = getattr(args, self._kind), call.given("name", "metadata")
        return shown(call.client.update(self._kind, identity, **fields).object)

    def _validate(self, call: Call, args: Namespace) -> Output:
        file, path = _read(args.spec_file), path_of(plural(self._kind), "validate")
        with file.locating():
            found = content(call.client.request("POST", path, {self._kind: {"spec": file.spec}}))
        # python-senlinclient renames fewer fields here than elsewhere.
        domain = {"domain": found.pop("domain")}
        return domain | (shown(found) if self._kind == "profile" else found)

    def _list_types(self, call: Call, args: Namespace) -> Output:
        rows = call.client.read(f"/{self._kind}-types")
        for row in rows:
            history = row["support_status"].get(row["version"], [])
            row["support_status"] = "\n".join(f"{s['status']} since {s['since']}" for s in history)
        rows.sort(key=lambda row: (row["name"], row["version"]))
        return Table(["name", "version", "support_status"], rows)

    def _show_type(self, call: Call, args: Namespace) -> Output:
        found = call.client.read(path_of(f"{self._kind}-types", args.type_name))
        return {"id": found["name"], **found}


def _read(path: str) -> SpecFile:
    file = SpecFile(path)
    for warning in file.warnings:
        LOG.warning("%s", warning)
    return file


profile = Commands("profile", the.METADATA)
policy = Commands("policy")


@shows(TYPE, default_format="yaml")
def operations(call: Call, args: Namespace) -> Output:
    """Show the operations of a type of profile."""
    path = path_of("profile-types", args.type_name, "ops")
    return {"operations": call.client.read(path)}
