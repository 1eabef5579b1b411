// Makes elements, and updates the page in place. Text only ever becomes text nodes, never markup.

const SVG = "http://www.w3.org/2000/svg";
const HANDLERS = ["onclick", "onkeydown", "onpointermove", "onpointerleave", "onblur"];

export const byId = (id) => document.getElementById(id);

/** Makes an element. Attributes and children that are null, undefined or false are left out. */
export function el(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** Makes an SVG element, as `el` does an HTML one. */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS(SVG, tag), attributes, children);
}

/** Makes a label with a tone: "good", "info", "warn", "bad" or "plain". */
export function badge(text, tone) {
  return el("span", { class: `badge ${tone}` }, text);
}

/**
 * Makes `parent` hold these children, and keeps the elements that are already there, so that the
 * focus and any selected text survive. Elements that may move need a `data-key`.
 */
export function show(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  merge(parent, nodesOf(children));
  if (focused && focused !== document.activeElement) {
    (focused.isConnected ? focused : parent).focus({ preventScroll: true });
  }
}

/** Puts exactly these nodes into `parent`, in this order, and moves as few as it easily can. */
export function arrange(parent, nodes) {
  const wanted = new Set(nodes);
  for (const child of [...parent.childNodes]) if (!wanted.has(child)) child.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    // If only `next` has moved back, taking it out saves moving all that follow it.
    if (node !== next && node === next?.nextSibling) next.remove();
    else if (node !== next) {
      parent.insertBefore(node, next);
      continue;
    }
    next = node.nextSibling;
  }
}

const isGiven = (value) => value !== null && value !== undefined && value !== false;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(name)) element[name] = value;
    else if (isGiven(value)) element.setAttribute(name, value);
  }
  element.append(...nodesOf(children));
  return element;
}

function nodesOf(children) {
  const given = children.flat(Infinity).filter(isGiven);
  return given.map((child) => (child instanceof Node ? child : new Text(child)));
}

function merge(parent, models) {
  const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;
  const present = Map.groupBy(parent.childNodes, keyOf);
  const nodes = models.map((model) => {
    const kept = present.get(keyOf(model))?.shift();
    if (kept) copy(model, kept);
    return kept ?? model;
  });
  arrange(parent, nodes);
}

function copy(model, node) {
  if (model instanceof Text) {
    if (node.data !== model.data) node.data = model.data;
    return;
  }
  for (const { name } of [...node.attributes]) {
    if (!model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  for (const name of HANDLERS) node[name] = model[name];
  merge(node, [...model.childNodes]);
}
