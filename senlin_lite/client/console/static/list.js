// The page that lists the project's clusters.

import { addressOf } from "./api.js";
import { byId, el, show } from "./dom.js";
import { Feed, everySecond } from "./feed.js";
import { showTrouble } from "./trouble.js";
import { ago, prose, statusBadge, whole } from "./words.js";

const COLUMNS = ["Name", "ID", "Made", "Status", "Nodes", "Desired", "Profile", "Last message"];
const WORST_FIRST = { ERROR: 0, WARNING: 1 };

/** Shows all clusters, or those that `name` stands for. If that is one, it opens its page. */
export function showList(name) {
  document.title = "Clusters · senlin-lite";
  show(byId("heading"), el("h1", {}, name ? `Clusters named ${name}` : "Clusters"));
  const feed = new Feed(name ? `clusters?find=${encodeURIComponent(name)}` : "clusters", () => {
    const found = feed.data?.clusters;
    if (name && found?.length === 1) return location.replace(addressOf(found[0].id));
    showTrouble({ clusters: feed });
    byId("list").hidden = !found;
    if (found) show(byId("list"), table(feed.data, name));
  });
  everySecond(() => showTrouble({ clusters: feed }));
}

function table({ clusters, cut }, name) {
  if (!clusters.length) {
    const advice = "This project has no clusters. 'openstack cluster create' makes one.";
    return el("p", { class: "quiet" }, name ? "This project has none of that name." : advice);
  }
  const rank = (cluster) => WORST_FIRST[cluster.status] ?? 2;
  const head = el("tr", {}, COLUMNS.map((each) => el("th", { scope: "col" }, each)));
  const rows = clusters.toSorted((a, b) => rank(a) - rank(b)).map(row);
  const more = `These are the first ${whole(clusters.length)}. Name any other in the command.`;
  return [
    el("table", {}, el("thead", {}, head), el("tbody", {}, rows)),
    cut && el("p", { class: "quiet" }, more),
  ];
}

function row(cluster) {
  const link = el("a", { href: addressOf(cluster.id) }, cluster.name);
  return el(
    "tr",
    { "data-key": cluster.id },
    el("th", { scope: "row", class: "wraps" }, link),
    el("td", {}, el("code", { title: cluster.id }, cluster.id.slice(0, 8))),
    el("td", {}, ago(cluster.init_at)),
    el("td", {}, statusBadge(cluster.status)),
    el("td", {}, whole(cluster.size)),
    el("td", {}, whole(cluster.desired_capacity)),
    el("td", { class: "wraps" }, cluster.profile_name),
    el("td", { class: "quiet wraps" }, prose(cluster.status_reason)),
  );
}
