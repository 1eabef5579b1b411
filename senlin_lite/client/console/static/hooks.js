// Lists the hooks that wait, with the one that ends first at the top.

import { now } from "./api.js";
import { byId, el, show } from "./dom.js";
import * as questions from "./questions.js";
import { clock, countdown, nameOf, prose, whole } from "./words.js";

const MOST_SHOWN = 8;
const URGENT_SECONDS = 30;
// What becomes of the node if nobody answers: with the result CONTINUE, and with another.
const FATES = {
  termination: ["the node goes", "the node stays"],
  maintenance: ["the maintenance begins", "the maintenance is not done"],
  launch: ["the node goes into service", "the node is destroyed"],
  recreation: ["the node is recreated", "the node stays as it is"],
  relaunch: ["the node goes into service", "the recreation fails"],
};

export function showHooks(feed, nodes, offer) {
  const hooks = feed.data ?? [];
  const first = hooks.toSorted(bySoonest).slice(0, MOST_SHOWN);
  const hidden = hooks.length - first.length;
  const empty = feed.isOld ? `No hook waited at ${clock(feed.takenAt)}.` : "No hook waits.";
  const none = feed.data ? empty : (feed.failure?.message ?? "Reading the hooks…");
  const more = `${whole(hidden)} more end later. Select a node to answer its hook.`;
  show(
    byId("hooks"),
    el("h2", {}, "Waiting hooks ", hooks.length > 0 && el("span", {}, whole(hooks.length))),
    el("ul", {}, first.map((hook) => row(hook, feed.isOld, nodes, offer))),
    (hidden > 0 || !hooks.length) && el("p", { class: "quiet" }, hidden ? more : none),
  );
}

/** Says what a hook is for, whom it waits for, what its timeout does, and how its message fares. */
export function describeHook(hook) {
  const { transition, reason, awaited, undelivered } = hook;
  const goesOn = hook.default_result === "CONTINUE" || hook.goes_anyway;
  const fate = FATES[questions.purpose(hook)]?.[goesOn ? 0 : 1];
  const consumers = awaited.length > 0 && `waits for ${awaited.join(", ")}`;
  const parts = [transition, consumers, prose(reason), fate && `at 0:00 ${fate}`];
  return [
    parts.filter(Boolean).join(" · "),
    undelivered ? el("span", { class: "failure" }, ` Not delivered: ${undelivered}`) : null,
  ];
}

function bySoonest(a, b) {
  return a.deadline.localeCompare(b.deadline);
}

function row(hook, isOld, nodes, offer) {
  const name = nameOf(hook.node_id);
  const left = Math.max(0, hook.ends_at - now());
  return el(
    "li",
    { "data-key": hook.token, class: left < URGENT_SECONDS ? "urgent" : null },
    el(
      "div",
      { class: "what" },
      el("button", { class: "link", onclick: () => nodes.reveal(hook.node_id) }, name),
      el("span", { class: "quiet" }, describeHook(hook)),
    ),
    el("progress", { value: Math.round(left), max: hook.timeout || 1, "aria-hidden": "true" }),
    // It may have been answered or extended since.
    el("span", { class: "countdown", role: "timer" }, isOld ? "?" : countdown(hook.ends_at)),
    el(
      "div",
      { class: "buttons" },
      offer(questions.complete(hook, name)),
      offer(questions.abandon(hook, name)),
    ),
  );
}
