// Shows which stateful nodes are being recreated, and what is retained of those that were removed.

import { byId, el, show } from "./dom.js";
import { ago, nameOf, prose, whole } from "./words.js";

const listed = (resources) => resources.join(", ") || "only its name and index";

/** Says what a stateful node keeps. */
export function describeState({ resources, on_removal: onRemoval }) {
  const fate =
    onRemoval === "DELETE" ? "what was made for it is deleted for good" : "that is retained";
  return `Keeps ${listed(resources)}. If the node is removed, ${fate}.`;
}

export function showRecreations(recreations, nodes) {
  const row = ({ id, node_id: nodeId, name, status, because, created_at: began }) =>
    el(
      "li",
      { "data-key": id },
      el("button", { class: "link", onclick: () => nodes.reveal(nodeId) }, name ?? nameOf(nodeId)),
      " ",
      el(
        "span",
        { class: "quiet" },
        status === "WAITING_LIFECYCLE_COMPLETION" ? "Waits for its hook" : "Keeps its state",
        " · began ",
        ago(began),
        because && ` · ${prose(because)}`,
      ),
    );
  byId("recreations").hidden = !recreations?.length;
  show(byId("recreations"), el("h2", {}, "Being recreated"), el("ul", {}, recreations?.map(row)));
}

export function showRetained(retained, clusterId) {
  const { nodes = [], cut } = retained ?? {};
  const row = ({ id, name, index, resources, created_at: removed }) =>
    el(
      "li",
      { "data-key": id },
      el("b", {}, name),
      " ",
      el("span", { class: "quiet" }, `index ${index} · removed `, ago(removed)),
      el("p", { class: "quiet" }, listed(resources)),
    );
  byId("retained").hidden = !nodes.length;
  show(
    byId("retained"),
    el("h2", {}, "Retained ", el("span", {}, `${whole(nodes.length)}${cut ? " and more" : ""}`)),
    el("ul", {}, nodes.map(row)),
    el(
      "p",
      { class: "quiet" },
      "A growth takes these back. To delete one for good: ",
      el("code", {}, `openstack cluster retained delete ${clusterId} INDEX`),
    ),
  );
}
