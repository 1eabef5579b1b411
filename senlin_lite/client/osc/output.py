"""Objects as the commands show them, under the field names that openstacksdk gives them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from senlin_lite.client import Client, Json
from senlin_lite.client.http import ignoring

SHOWN_AS = {
    "domain": "domain_id",
    "enabled": "is_enabled",
    "end_time": "end_at",
    "nodes": "node_ids",
    "oid": "obj_id",
    "oname": "obj_name",
    "otype": "obj_type",
    "owner": "owner_id",
    "project": "project_id",
    "start_time": "start_at",
    "target": "target_id",
    "timestamp": "generated_at",
    "user": "user_id",
}
FIELDS = {shown: field for field, shown in SHOWN_AS.items()}
ID_LISTS = ("depended_by", "depends_on")
SHORT_ID = 8
STRUCTURED_FORMATS = ("json", "yaml")


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Json]


def shown(item: Json) -> Json:
    """Renames an object's fields from the API's names to those that the commands show."""
    return {SHOWN_AS.get(field, field): value for field, value in item.items()}


def cell(row: Json, column: str, output_format: str, *, in_list: bool) -> Any:
    """Prepares a value for cliff, which would print a list or a map as Python does.

    The formats JSON and YAML keep the structure. Every other format gets text: a list of strings
    has one on each line, and any other list or map is indented JSON.

    Scripts read a list command's output line by line, so there, except in the table format, the
    JSON stays on the line of its row. Only lists of ids still take a line each, as they did with
    python-senlinclient.
    """
    value = row.get(column)
    if output_format in STRUCTURED_FORMATS or not isinstance(value, dict | list):
        return value
    if in_list and output_format != "table" and column not in ID_LISTS:
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        return "\n".join(value)
    return json.dumps(value, indent=2, ensure_ascii=False)


def node_names(client: Client, cluster: str) -> dict[str, str]:
    """Gives the names of a cluster's nodes by id, or an empty dict if the cluster is gone."""
    with ignoring(400):
        return {node["id"]: node["name"] for node in client.list("node", cluster_id=cluster)}
    return {}
