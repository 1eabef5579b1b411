"""One of the clusters is rolled out again and again, while it is scaled like the others."""

SURGE = 2
TERMS = {"max_surge": SURGE, "min_ready": 1}


def rollouts(seen):
    return [action for action in seen.actions.values() if action["action"] == "CLUSTER_ROLLOUT"]


def unfinished(seen, rollout):
    """Gives the rollout's new nodes that were removed before they had come up."""
    made = (a for a in seen.actions.values() if a["action"] == "NODE_CREATE")
    return {
        a["target"]
        for a in made
        if rollout["id"] in a["depended_by"] and a["status"] == "CANCELLED"
    }


def surplus(seen, rollout):
    """Gives the most nodes that a rollout ever had beyond those that it had removed."""
    own = [each for each in seen.actions.values() if rollout["id"] in each["depended_by"]]
    made = [each["start_time"] for each in own if each["action"] == "NODE_CREATE"]
    # A new node that a user removes as it boots is made again, and takes no more room.
    lost = unfinished(seen, rollout)
    ends = (a for a in seen.actions.values() if a in own or a["target"] in lost)
    removals = (a for a in ends if (a["action"], a["status"]) == ("NODE_DELETE", "SUCCEEDED"))
    gone = [each["end_time"] for each in removals]
    return max((sum(m <= at for m in made) - sum(g <= at for g in gone) for at in made), default=0)


def survivors(seen, rollout):
    """Gives the nodes from before a rollout that are still there, though none asked to stay."""
    made = (a for a in seen.actions.values() if a["action"] == "NODE_CREATE")
    old = {each["target"] for each in made if each["start_time"] < rollout["start_time"]}
    members = seen.clusters[rollout["target"]]["found"]["nodes"]
    pleas = (each.params for each in seen.requests if each.params.get("result") == "ABANDON")
    hooks = (seen.actions[each["lifecycle_action_token"]] for each in pleas)
    spared = {each["target"] for each in hooks if rollout["id"] in each["depended_by"]}
    return (old & set(members)) - spared
