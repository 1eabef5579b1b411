// The page that lists the project's clusters.

import { addressOf } from "./api.js";
import { byId, el, show } from "./dom.js";
import { Feed, everySecond } from "./feed.js";
import { showTrouble } from "./trouble.js";
import { statusBadge, whole } from "./words.js";

const COLUMNS = ["Name", "Status", "Nodes", "Desired", "Profile", "Last status message"];
const WORST_FIRST = { ERROR: 0, WARNING: 1 };

export function showList() {
  document.title = "Clusters · senlin-lite";
  show(byId("heading"), el("h1", {}, "Clusters"));
  const feed = new Feed("clusters", () => {
    showTrouble([feed]);
    byId("list").hidden = !feed.data;
    if (feed.data) show(byId("list"), table(feed.data));
  });
  everySecond(() => showTrouble([feed]));
}

function table({ clusters, cut }) {
  if (!clusters.length) {
    const advice = "This project has no clusters. 'openstack cluster create' makes one.";
    return el("p", { class: "quiet" }, advice);
  }
  const rank = (cluster) => WORST_FIRST[cluster.status] ?? 2;
  const head = el("tr", {}, COLUMNS.map((name) => el("th", { scope: "col" }, name)));
  const rows = clusters.toSorted((a, b) => rank(a) - rank(b)).map(row);
  const more = `These are the first ${whole(clusters.length)}. Name any other in the command.`;
  return [
    el("table", {}, el("thead", {}, head), el("tbody", {}, rows)),
    cut && el("p", { class: "quiet" }, more),
  ];
}

function row(cluster) {
  return el(
    "tr",
    { "data-key": cluster.id },
    el("th", { scope: "row" }, el("a", { href: addressOf(cluster.id) }, cluster.name)),
    el("td", {}, statusBadge(cluster.status)),
    el("td", {}, whole(cluster.size)),
    el("td", {}, whole(cluster.desired_capacity)),
    el("td", {}, cluster.profile_name),
    el("td", { class: "quiet" }, cluster.status_reason),
  );
}
