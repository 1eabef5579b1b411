// Shows the timeline: the cluster's last changes with their reasons, the newest first.

import { byId, el, show } from "./dom.js";
import { clock, counted, prose, secondsOf, spoken, statusBadge } from "./words.js";

const ENDED = ["SUCCEEDED", "FAILED", "CANCELLED"];
const MOST_NAMED = 5;

export function showChanges({ changes }, removals) {
  const none = changes ? "None is recorded." : "You may not see them.";
  const gone = removals.filter(({ outcome }) => ["removed", "left"].includes(outcome));
  const goneBy = Map.groupBy(gone, (removal) => removal.change);
  const entries = changes?.map((change) => entry(change, goneBy.get(change.id) ?? []));
  show(
    byId("changes"),
    el("h2", {}, "Changes"),
    entries?.length ? el("ol", {}, entries) : el("p", { class: "quiet" }, none),
  );
}

function entry(change, gone) {
  const { status, created_at: time } = change;
  const counts = ["added", "removed", "kept"].filter((what) => change[what]);
  const some = gone.slice(0, MOST_NAMED).map((removal) => removal.name);
  const more = Math.max(gone.length, change.removed) > some.length ? " and others" : "";
  const outcome = [
    prose(change.status_reason),
    ...counts.map((what) => `${counted(change[what], "node")} ${what}.`),
    some.length ? `Gone: ${some.join(", ")}${more}.` : "",
  ];
  return el(
    "li",
    { "data-key": change.id },
    el("time", { datetime: time, class: "quiet" }, clock(secondsOf(time))),
    el("b", { title: `Action ${change.id}` }, spoken(change.kind.replace(/^CLUSTER_/, ""))),
    statusBadge(status, ENDED.includes(status) ? undefined : "Under way"),
    el("p", {}, prose(change.reason), " ", el("span", { class: "quiet" }, outcome.join(" "))),
  );
}
