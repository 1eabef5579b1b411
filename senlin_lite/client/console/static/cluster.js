// The page of one cluster: it joins the feeds to the parts that show them.

import { press } from "./api.js";
import { showChanges } from "./changes.js";
import { showConditions } from "./conditions.js";
import { showDepartures } from "./departures.js";
import { ask } from "./dialog.js";
import { badge, byId, el, show } from "./dom.js";
import { Feed, everySecond } from "./feed.js";
import { History } from "./history.js";
import { showHooks } from "./hooks.js";
import { Nodes } from "./nodes.js";
import { Removals } from "./removals.js";
import { showRollout } from "./rollout.js";
import { showRecreations, showRetained } from "./state.js";
import { showTrouble } from "./trouble.js";
import { statusBadge, whole } from "./words.js";

export function showCluster(clusterId) {
  const path = `clusters/${clusterId}`;
  const parts = ["overview", "nodes", "hooks", "removals"];
  const named = Object.fromEntries(parts.map((name) => [name, new Feed(`${path}/${name}`, draw)]));
  const feeds = Object.values(named);
  const { overview } = named;
  const removals = new Removals(named.removals, `${path}/removals`);
  const nodes = new Nodes(offer, removals);
  const history = new History();
  everySecond(draw);

  /** Makes a button that asks a question of questions.js and acts on a yes, if the user may. */
  function offer(question) {
    if (!overview.data.permissions[question.needs ?? "act"]) return null;
    const act = (chosen) =>
      press(`${path}/${question.button}`, { ...question.body, ...chosen }).finally(() =>
        feeds.forEach((feed) => feed.refresh()),
      );
    const attributes = {
      "data-key": question.key ?? question.button,
      "aria-label": question.subject && `${question.label} ${question.subject}`,
      onclick: () => ask(question, act),
    };
    return el("button", attributes, question.label);
  }

  function draw() {
    if (overview.halted) feeds.forEach((feed) => feed.halt());
    showTrouble(named);
    if (!overview.data) return;
    const isGone = overview.failure?.kind === "gone";
    byId("cluster").hidden = isGone;
    showHeading(overview.data, isGone);
    removals.update();
    nodes.update(named.nodes, named.hooks, overview.data);
    showConditions(overview, named.nodes.isOld ? null : nodes.count("unhealthy"));
    showHooks(named.hooks, nodes, offer);
    showDepartures(named.nodes, nodes);
    showRecreations(overview.data.recreations, nodes);
    showRetained(overview.data.retained, clusterId);
    showRollout(overview.data, offer);
    history.update(overview, named.nodes.isOld ? null : nodes.count("ready"));
    showChanges(overview.data, named.removals.data?.removals ?? []);
  }
}

function showHeading({ cluster, conditions, permissions }, isGone) {
  const problems = conditions?.length && !isGone ? `(${conditions.length}) ` : "";
  document.title = `${problems}${cluster.name} · senlin-lite`;
  const most = cluster.max_size < 0 ? "no max" : `max ${whole(cluster.max_size)}`;
  const facts = [
    `${whole(cluster.desired_capacity)} desired`,
    `min ${whole(cluster.min_size)}`,
    most,
    `profile ${cluster.profile_name}`,
    `ID ${cluster.id.slice(0, 8)}`,
  ];
  show(
    byId("heading"),
    el("h1", {}, cluster.name),
    isGone ? statusBadge("CANCELLED", "Deleted") : statusBadge(cluster.status),
    !permissions.act && !permissions.update_nodes && badge("Read only", "plain"),
    !isGone && el("p", { class: "quiet" }, facts.join(" · ")),
  );
}
