"""The command that gives a cluster a new owner."""

import logging
from argparse import Namespace

from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.command import Call, Output, shows

LOG = logging.getLogger(__name__)


@shows(the.named("cluster"))
def take_over(call: Call, args: Namespace) -> Output:
    """Become the owner of a cluster, its nodes and its webhooks."""
    action = call.client.wait(call.client.act("cluster", args.cluster, "take_over"))
    for warning in action["outputs"]["warnings"]:
        LOG.warning("%s", warning)
    return {
        "action": action["id"],
        "cluster_id": action["target"],
        "owner": action["user"],
        "previous_owner": action["outputs"]["previous_owner"],
    }
