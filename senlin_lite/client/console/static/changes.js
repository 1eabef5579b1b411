// Shows the timeline: the cluster's last changes with their reasons, the newest first.

import { byId, el, show } from "./dom.js";
import { clock, counted, secondsOf, spoken, statusBadge } from "./words.js";

const ENDED = ["SUCCEEDED", "FAILED", "CANCELLED"];

export function showChanges({ changes }) {
  const none = changes ? "None is recorded." : "You may not see them.";
  show(
    byId("changes"),
    el("h2", {}, "Changes"),
    changes?.length ? el("ol", {}, changes.map(entry)) : el("p", { class: "quiet" }, none),
  );
}

function entry(change) {
  const { status, created_at: time } = change;
  const counts = ["added", "removed", "kept"].filter((what) => change[what]);
  const outcome = [
    change.status_reason.replace(/^Completed\./, ""),
    ...counts.map((what) => `${counted(change[what], "node")} ${what}.`),
  ];
  return el(
    "li",
    { "data-key": change.id },
    el("time", { datetime: time, class: "quiet" }, clock(secondsOf(time))),
    el("b", { title: `Action ${change.id}` }, spoken(change.action.replace(/^CLUSTER_/, ""))),
    statusBadge(status, ENDED.includes(status) ? undefined : "Under way"),
    el("p", {}, change.reason, " ", el("span", { class: "quiet" }, outcome.join(" "))),
  );
}
