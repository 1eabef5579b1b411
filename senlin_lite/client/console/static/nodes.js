// The part of the page about the nodes: the legend, the search, and the node that is selected.

import { describeRemoval } from "./departures.js";
import { byId, el, show } from "./dom.js";
import { describeHook } from "./hooks.js";
import * as questions from "./questions.js";
import { finds, story } from "./removals.js";
import { STATES, Squares, isProtected, standing, wordsFor } from "./squares.js";
import { describeState } from "./state.js";
import { ago, countdown, names, prose, secondsOf, whole } from "./words.js";

const HINT = "Click a square, or Tab to the squares and use the arrow keys and Enter.";

export class Nodes {
  #offer;
  #removals;
  #squares;
  #feed;
  #all = null;
  #byId = new Map();
  #counts = new Map();
  #going = [];
  #hookOf = new Map();
  #roles = {};
  /** The node that is selected, as it was last seen. */
  #selected = null;
  /** The one state to show, or "protected", or null for all. */
  #only = null;

  /** `offer` makes the button for a question. */
  constructor(offer, removals) {
    this.#offer = offer;
    this.#removals = removals;
    this.#squares = new Squares(byId("squares"), {
      onSelect: (id) => this.#select(id),
      onEnter: () => (byId("node").querySelector("button") ?? byId("node")).focus(),
    });
    const find = byId("find");
    find.oninput = () => this.#narrow();
    find.onkeydown = ({ key }) => {
      if (key === "Enter") this.#goToFound();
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

  /** Gives the number of nodes in a state or "ready", or null if the nodes have not been read. */
  count(state) {
    return this.#all && (this.#counts.get(state) ?? 0);
  }

  /** The nodes that are queued to drain, or in their grace period. */
  get going() {
    return this.#going;
  }

  /** Selects a node and moves the focus to its square, even if a filter hides that. */
  reveal(id) {
    this.#only = null;
    byId("find").value = "";
    this.#narrow();
    this.#select(id);
    this.#squares.focusSelected();
  }

  update(feed, hookFeed, { cluster, rollout }) {
    const roles = { [cluster.profile_id]: "the cluster's profile" };
    if (rollout && !rollout.ended) {
      const isBack = rollout.direction === "BACK";
      if (isBack) roles[rollout.from.id] = "being rolled back";
      roles[rollout.to.id] = `the ${isBack ? "rollback" : "rollout"}'s profile`;
    }
    const isNew = feed.data !== this.#all;
    const regroup = isNew || JSON.stringify(roles) !== JSON.stringify(this.#roles);
    this.#feed = feed;
    this.#roles = roles;
    if (isNew) this.#takeIn(feed.data);
    const hooks = hookFeed.isOld ? [] : (hookFeed.data ?? []);
    this.#hookOf = new Map(hooks.map((hook) => [hook.node_id, hook]));
    this.#draw(regroup);
  }

  #takeIn(nodes) {
    this.#all = nodes;
    this.#byId = new Map(nodes.map((node) => [node.id, node]));
    const byState = Map.groupBy(nodes, (node) => node.state);
    this.#counts = new Map([...byState].map(([state, found]) => [state, found.length]));
    this.#counts.set("protected", nodes.filter(isProtected).length);
    this.#counts.set("ready", nodes.filter((node) => node.ready).length);
    this.#going = nodes.filter(({ removal }) => removal && removal.stage !== "DRAINING");
    names.living = new Map(nodes.map((node) => [node.id, node.name]));
    this.#selected = this.#byId.get(this.#selected?.id) ?? this.#selected;
  }

  #select(id) {
    this.#selected = this.#byId.get(id) ?? null;
    this.#squares.select(id);
    show(byId("node"), this.#details());
  }

  /** Follows the search and the filter. A node that they hide must not keep its buttons. */
  #narrow() {
    if (!this.#all) return;
    if (!this.#matching().includes(this.#selected)) this.#select(null);
    this.#removals.update();
    this.#draw(true);
  }

  /** Selects the node that the search names. A part of a name may be another node's whole name. */
  #goToFound() {
    const typed = byId("find").value.trim();
    if (!this.#all || !typed) return this.#squares.focusBox();
    const text = typed.toLowerCase();
    const tests = [
      ({ name }) => name === typed,
      ({ name }) => name.toLowerCase() === text,
      ({ id, physical_id: resource }) => finds(text, "", id, resource),
    ];
    const [node, another] = tests.map((test) => this.#all.filter(test)).find((f) => f.length) ?? [];
    if (node && !another) {
      this.#only = null;
      this.#draw(true);
      this.#select(node.id);
      return this.#squares.focusSelected();
    }
    this.#select(null);
    this.#squares.focusBox();
    if (!node) this.#removals.searchAll();
  }

  #draw(regroup) {
    if (regroup && this.#all) this.#squares.draw(this.#matching(), this.#roles);
    const graced = this.#feed.isOld ? [] : this.#going.filter(({ removal }) => removal.goes_at);
    const ends = new Map(graced.map(({ id, removal }) => [id, secondsOf(removal.goes_at)]));
    for (const [id, hook] of this.#hookOf) ends.set(id, hook.ends_at);
    this.#squares.showCountdowns(ends);
    show(byId("legend"), [...STATES, "protected"].map((state) => this.#filter(state)));
    show(byId("no-squares"), this.#whyEmpty());
    show(byId("node"), this.#details());
  }

  #matching() {
    const text = byId("find").value.trim().toLowerCase();
    const only = this.#only;
    const isFound = (node) => finds(text, node.name, node.id, node.physical_id);
    const isInState = (node) => (only === "protected" ? isProtected(node) : node.state === only);
    return this.#all.filter((node) => (!only || isInState(node)) && isFound(node));
  }

  #whyEmpty() {
    if (!this.#all) return this.#feed.failure?.message ?? "Reading the nodes…";
    if (!this.#all.length) return "This cluster has no nodes.";
    if (!this.#squares.isEmpty) return null;
    return `No node matches.${this.#removals.hasFound ? " See the removals below." : ""}`;
  }

  #filter(state) {
    const count = this.#counts.get(state) ?? 0;
    const isChosen = this.#only === state;
    const onclick = () => {
      this.#only = isChosen ? null : state;
      this.#narrow();
    };
    const look = state === "protected" ? "serving protected" : state;
    return (
      (count > 0 || isChosen) &&
      el(
        "button",
        { "data-key": state, "aria-pressed": String(isChosen), onclick },
        el("span", { class: `square ${look}` }),
        el("b", {}, whole(count)),
        ` ${wordsFor(state)}`,
      )
    );
  }

  #details() {
    const node = this.#selected;
    if (!node) return this.#all?.length > 0 && el("p", { class: "quiet" }, HINT);
    if (!this.#byId.has(node.id)) {
      const removal = this.#removals.of(node.id);
      return el("p", {}, `${node.name} is no longer in this cluster. `, removal && story(removal));
    }
    const hook = this.#hookOf.get(node.id);
    const asked = [
      hook && questions.complete(hook, node.name),
      hook && questions.abandon(hook, node.name),
      !node.removal && questions.protection(node),
    ];
    const facts = {
      Status: `${node.status}: ${prose(node.status_reason)}`,
      Ready: node.ready ? "Yes" : `No. ${prose(node.not_ready_because)}`,
      Removal: node.removal && describeRemoval(node.removal, this.#feed.isOld),
      Hook: hook && [`${countdown(hook.ends_at)} left · `, describeHook(hook)],
      State: node.keeps && describeState(node.keeps),
      Profile: node.profile_name,
      Made: ago(node.init_at),
      ID: el("code", {}, node.id),
      Resource: node.physical_id && el("code", {}, node.physical_id),
    };
    const entry = ([term, value]) => value && [el("dt", {}, term), el("dd", {}, value)];
    return [
      el(
        "div",
        { class: "title" },
        el("h3", {}, node.name, " ", el("span", { class: "quiet" }, standing(node))),
        el("div", { class: "buttons" }, asked.filter(Boolean).map(this.#offer)),
      ),
      el("dl", {}, Object.entries(facts).map(entry)),
    ];
  }
}
