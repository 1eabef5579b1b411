"""Hands what the lifecycle URL says about a node and its peers to commands and scripts."""

from __future__ import annotations

import json
import time
from collections.abc import Callable

from senlin_lite.client.http import ClientError, Json

QUESTIONS = ("show", "index", "address", "peers")
FIRST_PAUSE, LONGEST_PAUSE = 0.2, 5


def variables(told: Json) -> dict[str, str]:
    """Gives the variables for a command's environment. An older service tells nothing."""
    if not (node := told.get("node")):
        return {}
    return {
        "SENLIN_NODE_INDEX": str(node["index"]),
        "SENLIN_NODE_NAME": node["name"],
        "SENLIN_NODE_ADDRESS": node["address"] or "",
        "SENLIN_PEERS": json.dumps(told.get("peers", [])),
    }


def answer(question: str, ask: Callable[[], Json], patience: float) -> str:
    """Gives what ``self`` prints. For ``patience`` seconds, it waits for missing addresses."""
    deadline, pause = time.monotonic() + patience, FIRST_PAUSE
    while True:
        told = ask()
        if "node" not in told:
            raise ClientError("This service is too old to tell a node about itself.")
        if question == "peers" and "peers" not in told:
            raise ClientError("Only the members of a stateful cluster are told their peers.")
        concerned = told["peers"] if question == "peers" else [told["node"]]
        missing = next((each["name"] for each in concerned if not each["address"]), None)
        if not (missing and (patience or question == "address")):
            return _text(question, told)
        if time.monotonic() + pause > deadline:
            raise ClientError(f"Node '{missing}' has no address yet.")
        time.sleep(pause)
        pause = min(pause * 1.5, LONGEST_PAUSE)


def _text(question: str, told: Json) -> str:
    if question == "show":
        return json.dumps(told)
    if question != "peers":
        return str(told["node"][question])
    if told["more_peers"]:  # a script would take a part for the whole
        raise ClientError(f"The cluster has over {len(told['peers'])} members. Use its endpoints.")
    return "\n".join(
        f"{each['index']} {each['name']} {each['address'] or '-'} {each['port'] or '-'} "
        f"{json.dumps(each['ready'])}"
        for each in told["peers"]
    )
