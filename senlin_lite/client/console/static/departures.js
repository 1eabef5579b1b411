// Lists the nodes that will go, and that no hook shows: in their grace period, or queued to drain.

import { byId, el, show } from "./dom.js";
import { clock, countdown, counted, secondsOf, whole } from "./words.js";

const MOST_SHOWN = 8;

export function showDepartures(feed, nodes) {
  const { going } = nodes;
  const first = going.toSorted(bySoonest).slice(0, MOST_SHOWN);
  const hidden = going.length - first.length;
  const row = ({ id, name, removal }) =>
    el(
      "li",
      { "data-key": id },
      el("button", { class: "link", onclick: () => nodes.reveal(id) }, name),
      " ",
      el("span", { class: "quiet" }, describeRemoval(removal, feed.isOld)),
    );
  byId("departures").hidden = !going.length;
  show(
    byId("departures"),
    el("h2", {}, "Next to go ", el("span", {}, whole(going.length))),
    el("ul", {}, first.map(row)),
    hidden > 0 && el("p", { class: "quiet" }, `${whole(hidden)} more go later.`),
  );
}

/** Says when a node goes. */
export function describeRemoval({ stage, place, goes_at: time }, isOld) {
  if (stage === "GRACE_PERIOD") {
    const left = isOld ? "" : `, in ${countdown(secondsOf(time))}`;
    return `In its grace period. It goes at ${clock(secondsOf(time))}${left}.`;
  }
  if (stage !== "QUEUED") return "It has been chosen to go.";
  if (place === 1) return "Queued. It drains next, as soon as a turn is free.";
  return `Queued. It drains after ${place ? counted(place - 1, "other") : "many others"}.`;
}

// Grace periods come before the queue.
const rank = ({ removal }) => (removal.goes_at ? 0 : (removal.place ?? Number.MAX_SAFE_INTEGER));

function bySoonest(a, b) {
  const [first, second] = [a.removal.goes_at, b.removal.goes_at];
  return rank(a) - rank(b) || (first > second) - (first < second);
}
