// The part of the page about the nodes: the legend, the search, and the node that is selected.

import { byId, el, show } from "./dom.js";
import { describeHook } from "./hooks.js";
import * as questions from "./questions.js";
import { STATES, Squares } from "./squares.js";
import { ago, countdown, whole } from "./words.js";

const HINT = "Click a square, or Tab to the squares and use the arrow keys and Enter.";

export class Nodes {
  #offer;
  #squares;
  #feed;
  #all = null;
  #byId = new Map();
  #counts = new Map();
  #hooks = null;
  #hookOf = new Map();
  #roles = {};
  /** The node that is selected, as it was last seen. */
  #selected = null;
  /** The one state to show, or "protected", or null for all. */
  #only = null;

  /** `offer` makes the button for a question. */
  constructor(offer) {
    this.#offer = offer;
    this.#squares = new Squares(byId("squares"), {
      onSelect: (id) => this.#select(id),
      onEnter: () => (byId("node").querySelector("button") ?? byId("node")).focus(),
    });
    const find = byId("find");
    find.oninput = () => this.#draw(true);
    find.onkeydown = ({ key }) => {
      if (key === "Enter") this.#squares.focusFirst();
    };
    byId("node").onkeydown = ({ key }) => {
      if (key === "Escape") this.#squares.focusSelected();
    };
    addEventListener("keydown", (event) => {
      const isPlain = !(event.ctrlKey || event.metaKey || event.target.closest("input, dialog"));
      if (event.key === "/" && isPlain) {
        event.preventDefault();
        find.select();
        find.focus();
      }
    });
  }

  /** Gives the number of nodes in a state, or null if the nodes have not been read. */
  count(state) {
    return this.#all && (this.#counts.get(state) ?? 0);
  }

  /** Gives a node's name, or the start of its id if the node has not been read yet. */
  nameOf(id) {
    return this.#byId.get(id)?.name ?? id.slice(0, 8);
  }

  /** Selects a node and moves the focus to its square, even if a filter hides that. */
  reveal(id) {
    this.#only = null;
    byId("find").value = "";
    this.#draw(true);
    this.#select(id);
    this.#squares.focusSelected();
  }

  update(feed, hooks, { cluster, rollout }) {
    const roles = { [cluster.profile_id]: "the cluster's profile" };
    if (rollout && !rollout.ended) roles[rollout.profile_id] = "the rollout's profile";
    const isNew = feed.data !== this.#all;
    const regroup = isNew || JSON.stringify(roles) !== JSON.stringify(this.#roles);
    this.#feed = feed;
    this.#roles = roles;
    if (isNew) this.#takeIn(feed.data);
    if (hooks !== this.#hooks) {
      this.#hooks = hooks;
      this.#hookOf = new Map(hooks.map((hook) => [hook.node_id, hook]));
    }
    this.#draw(regroup);
  }

  #takeIn(nodes) {
    this.#all = nodes;
    this.#byId = new Map(nodes.map((node) => [node.id, node]));
    const byState = Map.groupBy(nodes, (node) => node.state);
    this.#counts = new Map([...byState].map(([state, found]) => [state, found.length]));
    this.#counts.set("protected", nodes.filter((node) => node.protected).length);
    this.#selected = this.#byId.get(this.#selected?.id) ?? this.#selected;
  }

  #select(id) {
    this.#selected = this.#byId.get(id) ?? null;
    this.#squares.select(id);
    show(byId("node"), this.#details());
  }

  #draw(regroup) {
    if (regroup && this.#all) this.#squares.draw(this.#matching(), this.#roles);
    this.#squares.showHooks(this.#hookOf);
    show(byId("legend"), [...STATES, "protected"].map((state) => this.#filter(state)));
    show(byId("no-squares"), this.#whyEmpty());
    show(byId("node"), this.#details());
  }

  #matching() {
    const text = byId("find").value.trim().toLowerCase();
    const only = this.#only;
    const isFound = ({ name, id, physical_id: resource }) =>
      name.toLowerCase().includes(text) ||
      // A short text would be the start of many ids by chance.
      (text.length >= 6 && (id.startsWith(text) || resource?.toLowerCase().startsWith(text)));
    const isInState = (node) => (only === "protected" ? node.protected : node.state === only);
    return this.#all.filter((node) => (!only || isInState(node)) && isFound(node));
  }

  #whyEmpty() {
    if (!this.#all) return this.#feed.failure?.message ?? "Reading the nodes…";
    if (!this.#all.length) return "This cluster has no nodes.";
    return this.#squares.isEmpty && "No node matches.";
  }

  #filter(state) {
    const count = this.#counts.get(state) ?? 0;
    const isChosen = this.#only === state;
    const onclick = () => {
      this.#only = isChosen ? null : state;
      this.#draw(true);
    };
    const look = state === "protected" ? "serving protected" : state;
    return (
      (count > 0 || isChosen) &&
      el(
        "button",
        { "data-key": state, "aria-pressed": String(isChosen), onclick },
        el("span", { class: `square ${look}` }),
        el("b", {}, whole(count)),
        ` ${state}`,
      )
    );
  }

  #details() {
    const node = this.#selected;
    if (!node) return this.#all?.length > 0 && el("p", { class: "quiet" }, HINT);
    if (!this.#byId.has(node.id)) {
      return el("p", { class: "quiet" }, `${node.name} is no longer in this cluster.`);
    }
    const hook = this.#hookOf.get(node.id);
    const asked = [
      hook && questions.complete(hook, node.name),
      hook && questions.abandon(hook, node.name),
      !node.leaving && questions.protection(node),
    ];
    const facts = {
      Status: `${node.status}: ${node.status_reason}`,
      Hook: hook && [`${countdown(hook.ends_at)} left · `, describeHook(hook)],
      Profile: node.profile_name,
      Made: ago(node.init_at),
      ID: el("code", {}, node.id),
      Resource: node.physical_id && el("code", {}, node.physical_id),
    };
    const state = `${node.state}${node.protected ? ", protected" : ""}`;
    const entry = ([term, value]) => value && [el("dt", {}, term), el("dd", {}, value)];
    return [
      el(
        "div",
        { class: "title" },
        el("h3", {}, node.name, " ", el("span", { class: "quiet" }, state)),
        el("div", { class: "buttons" }, asked.filter(Boolean).map(this.#offer)),
      ),
      el("dl", {}, Object.entries(facts).map(entry)),
    ];
  }
}
