// Shows load, wanted size and actual size over time.
//
// An autoscale policy has its own history. Without one, the page records the sizes itself.

import { now } from "./api.js";
import { chart, indexAt } from "./chart.js";
import { badge, byId, el, show } from "./dom.js";
import { clock, secondsOf, short, spoken, whole } from "./words.js";

const SAMPLE_SECONDS = 2;
const MOST_SAMPLES = 900;

export class History {
  #autoscale = null;
  #isDenied = false;
  #samples = [];
  /** Each has `at`, `load`, `wanted`, `size` and `serving`. */
  #points = [];
  /** The time that the user points at, or null for the latest. */
  #cursor = null;

  update(overview, serving) {
    const { cluster, autoscale, denied } = overview.data;
    this.#autoscale = autoscale;
    this.#isDenied = denied.includes("autoscale");
    if (serving !== null && !overview.failure) this.#sample(cluster, serving);
    const looks = autoscale?.history.map((look) => ({ ...look, at: secondsOf(look.time) }));
    this.#points = looks?.length ? looks : this.#samples;
    this.#draw();
  }

  #sample(cluster, serving) {
    const last = this.#samples.at(-1);
    const { desired_capacity: wanted, size } = cluster;
    const isSame = last?.wanted === wanted && last.size === size && last.serving === serving;
    if (isSame && now() - last.at < SAMPLE_SECONDS) return;
    this.#samples.push({ at: now(), load: {}, wanted, size, serving });
    if (this.#samples.length > MOST_SAMPLES) this.#samples.shift();
  }

  get #index() {
    const found = this.#points.findIndex((point) => point.at >= (this.#cursor ?? Infinity));
    return found < 0 ? this.#points.length - 1 : found;
  }

  #pointAt(index) {
    const within = Math.min(Math.max(index, 0), this.#points.length - 1);
    this.#cursor = index === null ? null : this.#points[within].at;
    this.#draw();
  }

  #draw() {
    const point = this.#points[this.#index];
    const { enabled = true, mode = "APPLY" } = this.#autoscale ?? {};
    const why = this.#isDenied ? "You may not see the load" : "No autoscale policy has read a load";
    show(
      byId("history"),
      el(
        "div",
        { class: "title" },
        el("h2", {}, "Load and size"),
        (!enabled || mode !== "APPLY") && badge(enabled ? spoken(mode) : "Disabled", "warn"),
        point && el("p", { class: "quiet" }, `at ${clock(point.at)}`),
      ),
      point && this.#charts(point),
      this.#points === this.#samples &&
        el("p", { class: "quiet" }, `${why}, so these are the sizes since you opened the page.`),
    );
  }

  #charts(point) {
    const points = this.#points;
    const part = byId("history");
    const width = part.clientWidth - 2 * parseFloat(getComputedStyle(part).paddingLeft);
    const cursor = this.#cursor === null ? null : point.at;
    const frame = { times: points.map((each) => each.at), width, cursor };
    const loads = Object.keys(points.at(-1).load).map((name) => {
      const value = point.load[name] ?? null;
      const values = points.map((each) => each.load[name] ?? null);
      return { name, look: "load", values, reading: value === null ? "unknown" : short(value) };
    });
    const sizes = ["serving", "size", "wanted"].map((name) => {
      const values = points.map((each) => each[name]);
      return { name, look: name, values, reading: whole(point[name]), isCount: true };
    });
    const readings = [...loads, ...sizes].map(({ name, reading }) => `${name} ${reading}`);
    const attributes = {
      class: "charts",
      "data-key": "charts",
      tabindex: 0,
      role: "slider",
      "aria-label": "Time in the charts",
      "aria-valuemin": 0,
      "aria-valuemax": points.length - 1,
      "aria-valuenow": this.#index,
      "aria-valuetext": `${clock(point.at)}: ${readings.join(", ")}`,
      onpointermove: ({ clientX, currentTarget }) =>
        this.#pointAt(indexAt(frame, clientX - currentTarget.getBoundingClientRect().left)),
      onpointerleave: () => this.#pointAt(null),
      onblur: () => this.#pointAt(null),
      onkeydown: (event) => this.#onKey(event),
    };
    return el(
      "div",
      attributes,
      loads.map((line) => [legend([line]), chart(frame, [line], { height: 92 })]),
      legend(sizes.toReversed()),
      chart(frame, sizes, { height: 156, hasTimes: true }),
    );
  }

  #onKey(event) {
    const steps = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -Infinity };
    if (event.altKey || !(event.key in steps || event.key === "End")) return;
    event.preventDefault();
    this.#pointAt(event.key === "End" ? null : this.#index + steps[event.key]);
  }
}

function legend(lines) {
  const entry = ({ name, look, reading }) =>
    el("span", {}, el("i", { class: look }), `${name} `, el("b", {}, reading));
  return el("p", { class: "key" }, lines.map(entry));
}
