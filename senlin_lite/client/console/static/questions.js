// What each button is called, and what it asks before it acts.
//
// `button` and `body` make the call. `title` and `text` ask, and `done` reports. `grave` marks
// what destroys something. Buttons with one `key` take each other's place, and keep the focus.
// `needs` names the permission, if that is not "act".

// What CONTINUE and ABANDON do, for each purpose of a hook.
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
  recreation: [
    "The node is recreated with its state, whether or not its application is ready for that.",
    "The node is not recreated, and serves again.",
  ],
  relaunch: [
    "The node goes into service, whether or not its application is ready.",
    "The recreation fails. The node keeps its state.",
  ],
};

/** Gives what a hook is for. A recreation has the transitions of other work, but not its ends. */
export function purpose({ transition, recreates }) {
  if (!recreates) return transition;
  return transition === "launch" ? "relaunch" : "recreation";
}

export function complete(hook, name) {
  const [outcome] = OUTCOMES[purpose(hook)] ?? ["The wait ends, and the work goes on."];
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
    text: hook.goes_anyway
      ? "The wait ends, and the node is removed all the same, since it cannot stay."
      : (OUTCOMES[purpose(hook)]?.[1] ?? "The wait ends, and the work is not done."),
    done: `Abandoned the hook of ${name}.`,
    grave: hook.transition === "launch" || hook.goes_anyway,
  };
}

/** Gives the question that protects a node, or that lifts its protection if it has it. */
export function protection(node) {
  const label = node.protected ? "Unprotect" : "Protect";
  const proviso = node.self_protected ? ", once it no longer protects itself" : "";
  return {
    button: label.toLowerCase(),
    key: "protection",
    needs: "update_nodes",
    body: { node: node.id },
    label,
    subject: node.name,
    title: `${label} ${node.name}?`,
    text: node.protected
      ? `A shrink or a rollout may take this node again${proviso}.`
      : "No shrink or rollout will take this node. It can still be deleted by name.",
    done: `${label}ed ${node.name}.`,
  };
}

const steering = ({ id, ended, direction }) => ({ rollout: id, ended, direction });
const nounOf = (rollout) => (rollout.direction === "BACK" ? "rollback" : "rollout");

export function pause(rollout) {
  return {
    button: "pause",
    key: "pace",
    body: steering(rollout),
    label: "Pause",
    title: `Pause the ${nounOf(rollout)}?`,
    text: "It makes and drains no more nodes until you resume it. What has begun goes on.",
    done: `Paused the ${nounOf(rollout)}.`,
  };
}

export function resume(rollout) {
  const { cause, checkpoint, since } = rollout.pause;
  const passing = checkpoint ? `passes its checkpoint at ${checkpoint}%, and ` : "";
  const allowance = cause === "failure" ? " It may fail as often again." : "";
  return {
    button: "resume",
    key: "pace",
    body: { ...steering(rollout), pause: { cause, checkpoint, since } },
    label: "Resume",
    title: `Resume the ${nounOf(rollout)}?`,
    text: `It ${passing}goes on replacing nodes by ones of ${rollout.to.name}.${allowance}`,
    done: `Resumed the ${nounOf(rollout)}.`,
  };
}

export function rollBack(rollout) {
  const { way_back: back } = rollout;
  const onlyStops = !rollout.ended && (back.deleted || back.id === rollout.to.id);
  return {
    button: "rollback",
    body: { ...steering(rollout), profile: back.id },
    label: "Roll back",
    title: onlyStops ? "Stop the rollout?" : `Roll back to ${back.name}?`,
    text: onlyStops
      ? "There is no earlier profile, so the nodes that it has replaced stay as they are."
      : `Each node that does not have the profile ${back.name} is replaced by one that does.`,
    done: "The rollback has begun.",
    grave: true,
  };
}
