// The page of one cluster: it joins the feeds to the parts that show them.

import { press } from "./api.js";
import { showChanges } from "./changes.js";
import { showConditions } from "./conditions.js";
import { ask } from "./dialog.js";
import { byId, el, show } from "./dom.js";
import { Feed, everySecond } from "./feed.js";
import { History } from "./history.js";
import { showHooks } from "./hooks.js";
import { Nodes } from "./nodes.js";
import { showRollout } from "./rollout.js";
import { showTrouble } from "./trouble.js";
import { statusBadge, whole } from "./words.js";

export function showCluster(clusterId) {
  const path = `clusters/${clusterId}`;
  const feeds = ["overview", "nodes", "hooks"].map((name) => new Feed(`${path}/${name}`, draw));
  const [overview, nodeFeed, hookFeed] = feeds;
  const nodes = new Nodes(offer);
  const history = new History();
  everySecond(draw);

  /** Makes a button that asks one of the questions in questions.js, and acts on a yes. */
  function offer(question) {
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
    showTrouble(feeds);
    if (!overview.data) return;
    const isGone = overview.failure?.kind === "gone";
    byId("cluster").hidden = isGone;
    showHeading(overview.data, isGone);
    nodes.update(nodeFeed, hookFeed.data, overview.data);
    showConditions(overview.data, nodes.count("unhealthy"));
    showHooks(hookFeed, nodes, offer);
    showRollout(overview.data, offer);
    history.update(overview, nodes.count("serving"));
    showChanges(overview.data);
  }
}

function showHeading({ cluster, conditions }, isGone) {
  const problems = conditions?.length && !isGone ? `(${conditions.length}) ` : "";
  document.title = `${problems}${cluster.name} · senlin-lite`;
  const most = cluster.max_size < 0 ? "no max" : `max ${whole(cluster.max_size)}`;
  const facts = [
    `${whole(cluster.desired_capacity)} desired`,
    `min ${whole(cluster.min_size)}`,
    most,
    `profile ${cluster.profile_name}`,
  ];
  show(
    byId("heading"),
    el("h1", {}, cluster.name),
    isGone ? statusBadge("CANCELLED", "Deleted") : statusBadge(cluster.status),
    !isGone && el("p", { class: "quiet" }, facts.join(" · ")),
  );
}
