// Draws a square for each node, in a list box for each profile.
//
// A list box is one tab stop however many squares it has: the focus stays on the box, and
// `aria-activedescendant` names the selected square. Squares are kept, and touched only to change.

import { arrange, el, show } from "./dom.js";
import { countdown, counted } from "./words.js";

/** The states, in the order of the squares: those that need attention first. */
export const STATES = [
  "unhealthy",
  "draining",
  "queued",
  "maintenance",
  "deleting",
  "starting",
  "unready",
  "busy",
  "serving",
];
// Each size of square, and the most nodes for which it is used. Only "large" has room for text.
const SIZES = { large: 120, medium: 600, small: 3000, tiny: Infinity };
const WORDS = { queued: "queued to drain", unready: "not ready" };
const ROWS_IN_A_PAGE = 10;
const RANK = Object.fromEntries(STATES.map((state, rank) => [state, rank]));

/** Gives a state in words. */
export const wordsFor = (state) => WORDS[state] ?? state;

/** Tells whether a node is protected, by its owner or by itself. */
export const isProtected = (node) => node.protected || node.self_protected;

/** Says in a few words how a node stands. One that is unhealthy may be going too. */
export function standing({ state, removal, ...node }) {
  const going = state === "unhealthy" && removal && "to be removed";
  const grace = removal?.stage === "GRACE_PERIOD" && "in its grace period";
  const kept = [node.protected && "protected", node.self_protected && "protects itself"];
  return [wordsFor(state), grace || going, ...kept].filter(Boolean).join(", ");
}

export class Squares {
  #container;
  #handlers;
  #groups = new Map();
  #squares = new Map();
  #shown = [];
  #ends = new Map();
  #selectedId = null;

  /** `handlers` has `onSelect`, which gets a node's id, and `onEnter`. */
  constructor(container, handlers) {
    this.#container = container;
    this.#handlers = handlers;
  }

  get isEmpty() {
    return !this.#groups.size;
  }

  /** Draws these nodes. `roles` has a remark for some profiles, by their ids. */
  draw(nodes, roles) {
    const hadFocus = this.#container.contains(document.activeElement);
    this.#container.className = Object.keys(SIZES).find((size) => nodes.length <= SIZES[size]);
    this.#shown = nodes;
    this.#squares = new Map(nodes.map((node) => [node.id, this.#square(node)]));

    const byAge = nodes.toSorted((a, b) => a.index - b.index);
    const groups = new Map();
    for (const [profileId, members] of Map.groupBy(byAge, (node) => node.profile_id)) {
      const group = this.#groups.get(profileId) ?? this.#newGroup();
      const name = members[0].profile_name ?? profileId.slice(0, 8);
      const remarks = [counted(members.length, "node"), roles[profileId]].filter(Boolean);
      show(group.heading, name, " ", el("span", { class: "quiet" }, remarks.join(" · ")));
      group.box.ariaLabel = `Nodes of ${name}`;
      members.sort((a, b) => RANK[a.state] - RANK[b.state]);
      arrange(group.box, members.map((node) => this.#squares.get(node.id)));
      groups.set(profileId, group);
    }
    this.#groups = groups;
    arrange(this.#container, [...groups.values()].map((group) => group.element));
    this.select(this.#selectedId);
    if (hadFocus && !this.#container.contains(document.activeElement)) {
      const box = this.#selected?.parentElement ?? this.#container.querySelector(".box");
      (box ?? this.#container).focus({ preventScroll: true });
    }
  }

  /** Writes a countdown into the squares that have room. `ends` has a time by node id. */
  showCountdowns(ends) {
    for (const id of this.#ends.keys()) {
      if (!ends.has(id)) this.#squares.get(id)?.removeAttribute("data-left");
    }
    this.#ends = ends;
    if (this.#container.className !== "large") return;
    for (const { id } of this.#shown.filter((node) => ends.has(node.id))) {
      // "1:04:07" would not fit.
      const left = countdown(ends.get(id)).replace(/^(\d+):\d+:\d+$/, "$1 h");
      this.#squares.get(id).dataset.left = left;
    }
  }

  select(id) {
    this.#selected?.setAttribute("aria-selected", "false");
    this.#selectedId = id;
    const square = this.#selected;
    square?.setAttribute("aria-selected", "true");
    for (const { box } of this.#groups.values()) {
      if (box === square?.parentElement) box.setAttribute("aria-activedescendant", square.id);
      else box.removeAttribute("aria-activedescendant");
    }
  }

  focusSelected() {
    this.#goTo(this.#selected);
  }

  /** Moves the focus to the squares, and selects none. */
  focusBox() {
    this.#container.querySelector(".box")?.focus();
  }

  get #selected() {
    return this.#squares.get(this.#selectedId);
  }

  #square(node) {
    const square =
      this.#squares.get(node.id) ??
      el("div", { id: node.id, role: "option", "aria-selected": "false" });
    const label = `${node.name}: ${standing(node)}`;
    if (square.title !== label) {
      square.title = square.ariaLabel = label;
      square.className = `square ${node.state}${isProtected(node) ? " protected" : ""}`;
      square.dataset.index = node.index;
    }
    return square;
  }

  #newGroup() {
    const heading = el("h3");
    const box = el("div", { class: "box", role: "listbox", tabindex: 0 });
    box.onclick = ({ target }) => {
      if (target !== box) this.#handlers.onSelect(target.id);
    };
    box.onkeydown = (event) => this.#onKey(box, event);
    return { heading, box, element: el("div", {}, heading, box) };
  }

  #onKey(box, event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const squares = [...box.children];
    const at = squares.indexOf(this.#selected);
    const columns = getComputedStyle(box).gridTemplateColumns.split(" ").length;
    const step = {
      ArrowLeft: -1,
      ArrowRight: 1,
      ArrowUp: -columns,
      ArrowDown: columns,
      PageUp: -columns * ROWS_IN_A_PAGE,
      PageDown: columns * ROWS_IN_A_PAGE,
      Home: -Infinity,
      End: Infinity,
      Enter: 0,
      " ": 0,
    }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    // With nothing selected in this box, any key but End begins at its first square.
    const to = at < 0 && event.key !== "End" ? 0 : at + step;
    this.#goTo(squares[Math.min(Math.max(to, 0), squares.length - 1)]);
    if (event.key === "Enter") this.#handlers.onEnter();
  }

  #goTo(square) {
    if (!square) return;
    this.#handlers.onSelect(square.id);
    square.parentElement.focus({ preventScroll: true });
    square.scrollIntoView({ block: "nearest" });
  }
}
