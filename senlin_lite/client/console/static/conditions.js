// Shows what is wrong with the cluster.

import { byId, el, show } from "./dom.js";
import { ago, clock, countdown, prose, secondsOf, spoken, whole } from "./words.js";

// Somebody has chosen these, so they are no faults.
const DELIBERATE = ["ROLLOUT_PAUSED", "SUSPENDED"];

export function showConditions(overview, unhealthy) {
  const { conditions, rollout } = overview.data;
  const isFault = ({ type }) =>
    !DELIBERATE.includes(type) ||
    (type === "ROLLOUT_PAUSED" && rollout?.pause?.cause === "failure");
  const sorted = conditions?.toSorted((a, b) => isFault(b) - isFault(a));
  const notices = sorted?.map((each) => notice(each, isFault(each) ? "bad" : "warn"));
  show(byId("conditions"), notices?.length ? notices : without(overview, unhealthy));
}

function notice({ type, message, since, next_attempt_at: next }, tone) {
  const then = DELIBERATE.includes(type) ? "goes on in" : "next try in";
  return el(
    "div",
    { class: `notice ${tone}` },
    el("p", {}, el("strong", { title: type }, `${spoken(type)}.`), " ", prose(message)),
    el(
      "p",
      { class: "when" },
      since && ["began ", ago(since), " · "],
      next ? `${then} ${countdown(secondsOf(next))}` : "needs you",
    ),
  );
}

/** Makes the notice for a cluster that has no condition to show. */
function without({ data: { cluster, conditions, rollout }, isOld, takenAt }, unhealthy) {
  const line = (tone, ...text) => el("div", { class: `notice ${tone}` }, el("p", {}, text));
  if (["ERROR", "WARNING"].includes(cluster.status)) {
    const heading = el("strong", {}, `Its status is ${cluster.status}.`);
    return line("warn", heading, " ", prose(cluster.status_reason));
  }
  // All nodes have the cluster's profile then, but that is the one which was to go.
  if (rollout?.phase === "FAILED" && rollout.to.id !== cluster.profile_id) {
    return line("warn", el("strong", {}, `The nodes have not got to ${rollout.to.name}.`));
  }
  // During a rollout, they make no condition.
  if (unhealthy) return line("warn", el("strong", {}, `Unhealthy nodes: ${whole(unhealthy)}.`));
  if (!conditions) return line("plain", "You may not see this cluster's conditions.");
  if (isOld) return line("plain", `Nothing was wrong at ${clock(takenAt)}.`);
  return line("good", el("strong", {}, "Nothing is wrong."));
}
