// Shows what is wrong with the cluster.

import { byId, el, show } from "./dom.js";
import { ago, countdown, secondsOf, spoken, whole } from "./words.js";

// Somebody has chosen these, so they are no faults.
const DELIBERATE = ["ROLLOUT_PAUSED", "SUSPENDED"];

export function showConditions({ cluster, conditions, rollout }, unhealthy) {
  const isFault = ({ type }) =>
    !DELIBERATE.includes(type) ||
    (type === "ROLLOUT_PAUSED" && rollout?.needs_resuming === "failure");
  const sorted = conditions?.toSorted((a, b) => isFault(b) - isFault(a));
  const notices = sorted?.map((each) => notice(each, isFault(each) ? "bad" : "warn"));
  show(byId("conditions"), notices?.length ? notices : without(cluster, conditions, unhealthy));
}

function notice({ type, message, since, next_attempt_at: next }, tone) {
  const then = DELIBERATE.includes(type) ? "goes on in" : "next try in";
  return el(
    "div",
    { class: `notice ${tone}` },
    el("p", {}, el("strong", { title: type }, `${spoken(type)}.`), " ", message),
    el(
      "p",
      { class: "when" },
      since && ["began ", ago(since), " · "],
      next ? `${then} ${countdown(secondsOf(next))}` : "needs you",
    ),
  );
}

/** Makes the notice for a cluster that has no condition to show. */
function without(cluster, conditions, unhealthy) {
  const line = (tone, ...text) => el("div", { class: `notice ${tone}` }, el("p", {}, text));
  if (["ERROR", "WARNING"].includes(cluster.status)) {
    const heading = el("strong", {}, `Its status is ${cluster.status}.`);
    return line("warn", heading, " ", cluster.status_reason);
  }
  // During a rollout, they make no condition.
  if (unhealthy) return line("warn", el("strong", {}, `Unhealthy nodes: ${whole(unhealthy)}.`));
  if (!conditions) return line("plain", "You may not see this cluster's conditions.");
  return line("good", el("strong", {}, "Nothing is wrong."));
}
