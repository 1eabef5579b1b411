// Shows how far the cluster's rollout has come, or how its last one ended.

import { badge, byId, el, show, svg } from "./dom.js";
import * as questions from "./questions.js";
import { ago, counted, spoken, statusBadge, whole } from "./words.js";

// The parts of a status message that the badge and the counts already say.
const REDUNDANT = /^(Completed|Rolling out)\.| Nodes: \d+ old,.*$/g;

export function showRollout({ cluster, rollout, denied }, offer) {
  if (!rollout) {
    const why = denied.includes("rollout") ? "You may not see it." : "This cluster has had none.";
    show(byId("rollout"), el("h2", {}, "Rollout"), el("p", { class: "quiet" }, why));
    return;
  }
  const phase = phaseOf(rollout);
  const message = rollout.status_reason.replace(REDUNDANT, "").trim();
  const terms = `surge ${rollout.max_surge} · unavailable ${rollout.max_unavailable}`;
  const skipped = `Protected or asked to stay: ${counted(rollout.skipped, "old node")}.`;
  show(
    byId("rollout"),
    el(
      "div",
      { class: "title" },
      el("h2", {}, `${rollout.ended ? "Last rollout" : "Rollout"} to ${rollout.profile_name}`),
      phaseBadge(rollout, phase),
      el("div", { class: "buttons" }, steering(cluster, rollout, phase).map(offer)),
    ),
    !rollout.ended && rollout.progress && progress(rollout, phase),
    message !== "" && el("p", {}, message),
    !rollout.ended && rollout.skipped > 0 && el("p", {}, skipped),
    el("p", { class: "quiet" }, "Began ", ago(rollout.created_at), ` · ${terms}`),
  );
}

function phaseOf(rollout) {
  if (rollout.ended) return "ended";
  if (rollout.status_reason.startsWith("Paused")) return "paused";
  return rollout.status_reason.startsWith("Rolling back") ? "rolling back" : "rolling out";
}

function phaseBadge(rollout, phase) {
  if (phase === "ended") {
    return statusBadge(rollout.status, rollout.rolled_back ? "Rolled back" : undefined);
  }
  if (rollout.needs_resuming === "failure") return badge("Paused by a failure", "bad");
  return badge(spoken(phase), phase === "rolling out" ? "info" : "warn");
}

/** Gives the questions that make sense in this phase. */
function steering(cluster, rollout, phase) {
  const [pause, resume] = [questions.pause(rollout), questions.resume(rollout)];
  const back = questions.rollBack(rollout);
  if (phase === "rolling out") return [pause, back];
  if (phase === "rolling back") return [pause];
  if (phase === "paused") {
    // A checkpoint with a delay goes on by itself, unless it is paused for good.
    return rollout.needs_resuming ? [resume, back] : [{ ...pause, key: "hold" }, resume, back];
  }
  return rollout.status === "SUCCEEDED" && rollout.profile_id === cluster.profile_id ? [back] : [];
}

function progress({ progress: counts, checkpoints }, phase) {
  const total = counts.old + counts.new;
  const percent = total ? Math.floor((100 * counts.new) / total) : 100;
  const isBack = phase === "rolling back";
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
