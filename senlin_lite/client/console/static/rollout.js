// Shows how far the cluster's rollout has come, or how its last one ended.

import { badge, byId, el, show, svg } from "./dom.js";
import * as questions from "./questions.js";
import { ago, counted, prose, spoken, whole } from "./words.js";

// The badge's text and tone, by direction and phase.
const BADGES = {
  FORWARD: {
    RUNNING: ["Rolling out", "info"],
    HELD: ["Rolling out, held", "warn"],
    PAUSED: ["Rolling out, paused", "warn"],
    COMPLETE: ["Complete", "good"],
    FAILED: ["Failed", "bad"],
    CANCELLED: ["Cancelled", "warn"],
    SUPERSEDED: ["Overtaken", "plain"],
  },
  BACK: {
    RUNNING: ["Rolling back", "warn"],
    HELD: ["Rolling back, held", "warn"],
    PAUSED: ["Rolling back, paused", "warn"],
    COMPLETE: ["Rolled back", "warn"],
    FAILED: ["Rollback failed", "bad"],
    CANCELLED: ["Rollback cancelled", "warn"],
    SUPERSEDED: ["Overtaken", "plain"],
  },
};
const CHECK_TONES = { GOOD: "good", BAD: "bad", UNKNOWN: "warn" };
const FIGURE = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });

export function showRollout({ rollout, denied }, offer) {
  if (!rollout) {
    const why = denied.includes("rollout") ? "You may not see it." : "This cluster has had none.";
    show(byId("rollout"), el("h2", {}, "Rollout"), el("p", { class: "quiet" }, why));
    return;
  }
  const noun = rollout.direction === "BACK" ? "rollback" : "rollout";
  const terms = `surge ${rollout.max_surge} · unavailable ${rollout.max_unavailable}`;
  show(
    byId("rollout"),
    el(
      "div",
      { class: "title" },
      el("h2", {}, `${rollout.ended ? `Last ${noun}` : spoken(noun)} to ${rollout.to.name}`),
      phaseBadge(rollout),
      el("div", { class: "buttons" }, steering(rollout).map(offer)),
    ),
    !rollout.ended && rollout.progress && progress(rollout),
    remarks(rollout).map((remark) => el("p", {}, prose(remark))),
    el("ul", { class: "checks", "aria-label": "Checks" }, rollout.checks.map(check)),
    el(
      "p",
      { class: "quiet" },
      `From ${rollout.from.name} · began `,
      ago(rollout.created_at),
      ` · ${terms}`,
    ),
  );
}

function phaseBadge({ direction, phase, pause }) {
  const [text, tone] = BADGES[direction][phase] ?? [spoken(phase), "info"];
  return pause?.cause === "failure" ? badge(`${text} by a failure`, "bad") : badge(text, tone);
}

/** Gives the sentences that say why it stands where it does. */
function remarks({ ended, status_reason: ending, turned_back_because: why, ...rollout }) {
  if (ended) return [ending];
  const skipped = `Protected or asked to stay: ${counted(rollout.skipped, "old node")}.`;
  return [
    why && `Turned back: ${why}`,
    rollout.pause && `Paused: ${rollout.pause.reason}`,
    rollout.waiting_for && `Waiting: ${rollout.waiting_for}`,
    rollout.skipped > 0 && skipped,
  ].filter(Boolean);
}

/** Gives the questions that make sense now. */
function steering(rollout) {
  const { ended, pause } = rollout;
  return [
    !ended && !pause && questions.pause(rollout),
    // A checkpoint with a delay goes on by itself, unless it is paused for good.
    pause?.until && { ...questions.pause(rollout), key: "hold" },
    pause && questions.resume(rollout),
    rollout.way_back && questions.rollBack(rollout),
  ].filter(Boolean);
}

function check({ name, status, value, min, max, because, read_at: readAt }) {
  const bounds = Object.entries({ min, max }).filter(([, bound]) => bound !== null);
  const figures = [
    value === null ? "no reading" : `reads ${FIGURE.format(value)}`,
    ...bounds.map(([which, bound]) => `${which} ${bound}`),
  ];
  return el(
    "li",
    { "data-key": name },
    badge(spoken(status), CHECK_TONES[status] ?? "plain"),
    " ",
    el("b", {}, name),
    ` ${figures.join(" · ")}`,
    readAt && el("span", { class: "quiet" }, " · ", ago(readAt)),
    status === "UNKNOWN" && el("p", { class: "quiet" }, prose(because)),
  );
}

function progress({ progress: counts, checkpoints, direction }) {
  const total = counts.old + counts.new;
  const percent = total ? Math.floor((100 * counts.new) / total) : 100;
  const isBack = direction === "BACK";
  // In a rollback, the service calls "new" the nodes that may stay.
  const names = isBack ? { new: "may stay", old: "to replace" } : {};
  const mark = (at) => [
    svg("line", { x1: `${at}%`, x2: `${at}%`, y1: 0, y2: 18 }),
    svg("text", { x: `${at}%`, y: 30, "text-anchor": at > 95 ? "end" : "middle" }, `${at}%`),
  ];
  const marks = isBack ? [] : checkpoints.map(mark);
  const figure = (key) =>
    el(
      "li",
      { class: key === "failed" && counts.failed ? "failure" : null },
      el("b", {}, whole(counts[key])),
      ` ${names[key] ?? key}`,
    );
  return [
    svg(
      "svg",
      {
        class: "progress",
        height: marks.length ? 32 : 18,
        role: "progressbar",
        "aria-label": isBack ? "Share of nodes that may stay" : "Share of new nodes",
        "aria-valuenow": percent,
      },
      svg("rect", { class: "track", y: 3, width: "100%", height: 12, rx: 3 }),
      svg("rect", { class: "filled", y: 3, width: `${percent}%`, height: 12, rx: 3 }),
      marks,
    ),
    el("ul", { class: "figures" }, ["new", "old", "available", "draining", "failed"].map(figure)),
  ];
}
