"""A stack's output named ``address``, which is its node's address."""

import ipaddress
import re

from senlin_lite.cloud.stacks import path_of
from senlin_lite.model.addresses import ADDRESS
from senlin_lite.model.records import Json
from senlin_lite.profiles.heat.stacks import Stacks

OUTPUT = "address"


def may_have(properties: Json) -> bool:
    """Tells whether the template has that output, or is behind a URL."""
    template = properties["template"]
    outputs = template.get("outputs") or template.get("Outputs")
    return not template or (isinstance(outputs, dict) and OUTPUT in outputs)


def refresh(stacks: Stacks, stack: Json, properties: Json) -> None:
    """Does as ``note``, but for a template behind a URL only if it has given an address before."""
    if properties["template"] or ADDRESS in stacks.node.data:
        note(stacks, stack, properties)


def preview(stacks: Stacks, definition: Json) -> Json:
    """Notes whether a template that was fetched lacks the word, and gives the definition back."""
    if isinstance(text := definition["template"], str):
        stacks.memo["lacks_address"] = not re.search(rf"\b{OUTPUT}\b", text)
    return definition


def note(stacks: Stacks, stack: Json, properties: Json) -> None:
    """Records the output if it is an IP address. Heat is asked only if the stack may have it."""
    path = f"{path_of(stack)}/outputs/{OUTPUT}"
    asks = may_have(properties) and not stacks.memo.get("lacks_address")
    output = (asks and stacks.api.get(path, "output")) or {}
    if output.get("output_error"):  # as when another service has not answered Heat
        return
    text = str(output.get("output_value")).partition("%")[0]  # a scope can be any text
    try:
        stacks.node.data[ADDRESS] = str(ipaddress.ip_address(text))
    except ValueError:
        stacks.node.data.pop(ADDRESS, None)
