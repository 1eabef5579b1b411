// Lists the hooks that wait, with the one that ends first at the top.

import { now } from "./api.js";
import { byId, el, show } from "./dom.js";
import * as questions from "./questions.js";
import { countdown, whole } from "./words.js";

const MOST_SHOWN = 8;
const URGENT_SECONDS = 30;

export function showHooks(feed, nodes, offer) {
  const hooks = feed.data ?? [];
  const first = hooks.toSorted(bySoonest).slice(0, MOST_SHOWN);
  const hidden = hooks.length - first.length;
  const none = feed.data ? "No hook waits." : (feed.failure?.message ?? "Reading the hooks…");
  const more = `${whole(hidden)} more end later. Select a node to answer its hook.`;
  show(
    byId("hooks"),
    el("h2", {}, "Waiting hooks ", hooks.length > 0 && el("span", {}, whole(hooks.length))),
    el("ul", {}, first.map((hook) => row(hook, nodes, offer))),
    (hidden > 0 || !hooks.length) && el("p", { class: "quiet" }, hidden ? more : none),
  );
}

/** Says what a hook is for, whom it waits for, and whether its message has failed. */
export function describeHook({ transition, reason, awaited, undelivered }) {
  const consumers = awaited.length > 0 && `waits for ${awaited.join(", ")}`;
  const parts = [transition, consumers, reason];
  return [
    parts.filter(Boolean).join(" · "),
    undelivered ? el("span", { class: "failure" }, ` Not delivered: ${undelivered}`) : null,
  ];
}

function bySoonest(a, b) {
  return a.deadline.localeCompare(b.deadline);
}

function row(hook, nodes, offer) {
  const name = nodes.nameOf(hook.node_id);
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
    el("span", { class: "countdown", role: "timer" }, countdown(hook.ends_at)),
    el(
      "div",
      { class: "buttons" },
      offer(questions.complete(hook, name)),
      offer(questions.abandon(hook, name)),
    ),
  );
}
