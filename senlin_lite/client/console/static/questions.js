// What each button is called, and what it asks before it acts.
//
// `button` and `body` make the call. `title` and `text` ask, and `done` reports. `grave` marks
// what destroys something. Buttons with one `key` take each other's place, and keep the focus.

// What CONTINUE and ABANDON do, for each transition.
const OUTCOMES = {
  termination: [
    "The node is removed, whether or not its application has finished its work.",
    "The node is not removed, and goes back into service.",
  ],
  maintenance: [
    "The maintenance begins, whether or not the node's application is ready for it.",
    "The maintenance is not done, and the node serves again.",
  ],
  launch: [
    "The node goes into service, whether or not its application is ready.",
    "The node is destroyed, and its launch fails.",
  ],
};

export function complete(hook, name) {
  const [outcome] = OUTCOMES[hook.transition] ?? ["The wait ends, and the work goes on."];
  const others = hook.awaited.length > 1;
  return {
    button: "complete",
    body: { token: hook.token },
    label: "Complete",
    subject: name,
    title: `Complete the hook of ${name}?`,
    text: others ? `The wait ends once every consumer has answered. ${outcome}` : outcome,
    choice: hook.awaited.length
      ? { name: "consumer", label: "Answer for the consumer", options: hook.awaited }
      : null,
    done: others ? `Answered the hook of ${name}.` : `Completed the hook of ${name}.`,
    grave: hook.transition !== "launch",
  };
}

export function abandon(hook, name) {
  return {
    button: "abandon",
    body: { token: hook.token },
    label: "Abandon",
    subject: name,
    title: `Abandon the hook of ${name}?`,
    text: OUTCOMES[hook.transition]?.[1] ?? "The wait ends, and the work is not done.",
    done: `Abandoned the hook of ${name}.`,
    grave: hook.transition === "launch",
  };
}

/** Gives the question that protects a node, or that lifts its protection if it has it. */
export function protection(node) {
  const label = node.protected ? "Unprotect" : "Protect";
  return {
    button: label.toLowerCase(),
    key: "protection",
    body: { node: node.id },
    label,
    subject: node.name,
    title: `${label} ${node.name}?`,
    text: node.protected
      ? "A shrink or a rollout may take this node again."
      : "No shrink or rollout will take this node. It can still be deleted by name.",
    done: `${label}ed ${node.name}.`,
  };
}

const steering = (rollout) => ({ rollout: rollout.id, ended: rollout.ended });

export function pause(rollout) {
  return {
    button: "pause",
    key: "pace",
    body: steering(rollout),
    label: "Pause",
    title: "Pause the rollout?",
    text: "It makes and drains no more nodes until you resume it. What has begun goes on.",
    done: "Paused the rollout.",
  };
}

export function resume(rollout) {
  const allowance = rollout.needs_resuming === "failure" ? ", and may fail as often again" : "";
  return {
    button: "resume",
    key: "pace",
    body: steering(rollout),
    label: "Resume",
    title: "Resume the rollout?",
    text: `It goes on replacing nodes${allowance}.`,
    done: "Resumed the rollout.",
  };
}

export function rollBack(rollout) {
  return {
    button: "rollback",
    body: steering(rollout),
    label: "Roll back",
    title: `Roll back from ${rollout.profile_name}?`,
    text: rollout.ended
      ? "A new rollout replaces the nodes by ones of the profile that the cluster had before."
      : "The nodes that this rollout has made are replaced by ones of the earlier profile. " +
        "If there is none, it only stops.",
    done: "The rollback has begun.",
    grave: true,
  };
}
