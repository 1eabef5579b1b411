// Tells why nodes went: the last removals, or those that the search finds.

import { Failure, read } from "./api.js";
import { badge, byId, el, show } from "./dom.js";
import { clock, names, prose, roughly, spoken } from "./words.js";

const SHORTEST_ID = 6; // a shorter text would be the start of many ids by chance
const TONES = { stayed: "info", recreated: "info", failed: "bad" };

/** Tells whether a text in lower case is a part of this name, or the start of one of these ids. */
export function finds(text, name, ...ids) {
  if (name.toLowerCase().includes(text)) return true;
  return text.length >= SHORTEST_ID && ids.some((id) => id?.toLowerCase().startsWith(text));
}

/** Says who asked for a removal, why this node was chosen, and how its hook and the rest ended. */
export function story({ reason, because, hook, outcome, volumes_kept: volumes, ...removal }) {
  const sentences = [
    reason,
    because,
    hook && `${hook.ending} It waited ${roughly(hook.waited)}.`,
    // Without a hook, only this says what was unusual, such as that the node was found dead.
    (outcome === "failed" || !hook) && removal.status_reason,
    volumes.length > 0 && `Volumes kept: ${volumes.join(", ")}.`,
  ];
  // A directory is named after its node's id, which must not become the node's name.
  return [prose(sentences.filter(Boolean).join(" ")), ...removal.state].join(" ");
}

export class Removals {
  #feed;
  #path;
  #shown = [];
  /** The last search of the whole record: its `text`, and then its `data` or its `failure`. */
  #search = null;

  constructor(feed, path) {
    this.#feed = feed;
    this.#path = path;
  }

  get hasFound() {
    return this.#text !== "" && this.#shown.length > 0;
  }

  /** Gives a node's latest removal, if that is among the last ones. */
  of(nodeId) {
    return this.#feed.data?.removals.find((removal) => removal.node_id === nodeId);
  }

  /** Searches the whole record, if there is more of it than the feed has. That costs far more. */
  async searchAll() {
    const text = this.#text;
    if (!text || !this.#feed.data?.cut || this.#isSearching) return;
    const search = (this.#search = { text });
    this.update();
    try {
      Object.assign(search, await read(`${this.#path}?find=${encodeURIComponent(text)}`));
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      search.failure = error;
    }
    this.update();
  }

  update() {
    const text = this.#text;
    if (this.#search?.text !== text) this.#search = null;
    const known = [this.#feed, this.#search].flatMap((each) => each?.data?.removals ?? []);
    const isExact = ({ name }) => name.toLowerCase() === text;
    names.gone = new Map(known.map((removal) => [removal.node_id, removal.name]));
    this.#shown = [...new Map(known.map((removal) => [removal.id, removal])).values()]
      .filter((removal) => finds(text, removal.name, removal.node_id))
      .sort((a, b) => isExact(b) - isExact(a) || b.end_time - a.end_time);
    show(
      byId("removals"),
      el("h2", {}, "Removals ", text && el("span", {}, `that match ${text}`)),
      el("ul", {}, this.#shown.map(row)),
      el("p", { class: "quiet" }, this.#note()),
    );
  }

  get #text() {
    return byId("find").value.trim().toLowerCase();
  }

  get #isSearching() {
    return this.#search !== null && !this.#search.data && !this.#search.failure;
  }

  #note() {
    const { data, failure } = this.#feed;
    const search = this.#search;
    if (!data) return failure?.message ?? "Reading the removals…";
    if (this.#isSearching) return "Searching the earlier ones…";
    if (search?.data?.cut) return "The search has stopped at its limit.";
    if (!data.cut || search?.data) return this.#shown.length ? null : "None is recorded.";
    if (!this.#text) return "These are the last ones. Search above for any other.";
    const onclick = () => this.searchAll();
    const again = el("button", { class: "link", onclick }, "Search the earlier ones");
    return [`${search?.failure.message ?? "Only the last ones were searched."} `, again];
  }
}

function row(removal) {
  return el(
    "li",
    { "data-key": removal.id },
    el("b", { title: `Node ${removal.node_id}` }, removal.name),
    " ",
    badge(spoken(removal.outcome), TONES[removal.outcome] ?? "plain"),
    " ",
    el("time", { class: "quiet" }, clock(removal.end_time)),
    el("p", { class: "quiet" }, story(removal)),
  );
}
