// Shows load, wanted size and actual size over time.
//
// An autoscale policy has its own history. Without one, and after that ends, the page records the
// sizes itself. Each point has the time of its reading, and where readings are missing is a gap.

import { chart, indexAt } from "./chart.js";
import { badge, byId, el, show } from "./dom.js";
import { clock, secondsOf, short, spoken, whole } from "./words.js";

const MOST_SAMPLES = 900;
// A reading that comes this long after it was due leaves a gap.
const LATE_SECONDS = 4;
const GAP = { load: {}, wanted: null, size: null, serving: null };
const HOLDS = {
  DISABLED: "The policy is disabled",
  SUSPENDED: "Autoscaling is suspended",
  MODE: "The policy's mode does not let it go to the wanted size",
  SCALE_IN_WINDOW: "More nodes were wanted within the scale-in window, so it keeps them",
  PROTECTED_NODES: "The remaining nodes are protected or set aside, so it keeps them",
  MAX_STEP_IN: "It shrinks by max_step_in at a time",
  MAX_STEP_OUT: "It grows by max_step_out at a time",
  FAILED_RESIZE: "Its last resize failed or fell short, so it waits",
};

export class History {
  #autoscale = null;
  #isDenied = false;
  #samples = [];
  /** Each has `at`, `load`, `wanted`, `size` and `serving`, and the time when the next is `due`. */
  #points = [];
  /** The time that the user points at, or null for the latest. */
  #cursor = null;

  /** `serving` is null if that is not known. */
  update(overview, serving) {
    const { autoscale, denied } = overview.data;
    this.#autoscale = autoscale;
    this.#isDenied = denied.includes("autoscale");
    this.#sample(overview, serving);
    this.#points = withGaps(autoscale?.history.length ? this.#looks() : this.#samples);
    this.#draw();
  }

  #sample({ data: { cluster }, takenAt: at, dueAt: due }, serving) {
    const last = this.#samples.at(-1);
    if (last && at - last.at < 0.1) {
      // It is the same reading. The nodes may have come a moment after it.
      last.serving ??= serving;
      return;
    }
    const { desired_capacity: wanted, size } = cluster;
    this.#samples.push({ at, due, load: {}, wanted, size, serving });
    if (this.#samples.length > MOST_SAMPLES) this.#samples.shift();
  }

  /** Gives the policy's looks, and after them our own samples if it has stopped looking. */
  #looks() {
    const { history, interval, held } = this.#autoscale;
    const looks = history.map((look) => {
      const at = secondsOf(look.time);
      return { ...look, at, due: at + 1.5 * interval };
    });
    const last = looks.at(-1);
    const rests = ["DISABLED", "SUSPENDED"].includes(held?.by);
    const end = rests ? last.at : last.due + LATE_SECONDS;
    const later = this.#samples.filter(({ at }) => at > end);
    return [...looks, ...later.map((each) => ({ ...each, size: each.wanted, wanted: null }))];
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
    const { enabled = true, mode = "APPLY", held } = this.#autoscale ?? {};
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
      held && el("p", {}, describeHold(held)),
      !this.#autoscale?.history.length &&
        el("p", { class: "quiet" }, `${why}, so these are the sizes since you opened the page.`),
    );
  }

  #charts(point) {
    const points = this.#points;
    const part = byId("history");
    const width = part.clientWidth - 2 * parseFloat(getComputedStyle(part).paddingLeft);
    const cursor = this.#cursor === null ? null : point.at;
    const frame = { times: points.map((each) => each.at), width, cursor };
    const loads = Object.keys(this.#autoscale?.history.at(-1)?.load ?? {}).map((name) => {
      const value = point.load[name] ?? null;
      const values = points.map((each) => each.load[name] ?? null);
      return { name, look: "load", values, reading: value === null ? "unknown" : short(value) };
    });
    const sizes = ["serving", "size", "wanted"].map((name) => {
      const values = points.map((each) => each[name]);
      const reading = point[name] === null ? "unknown" : whole(point[name]);
      return { name, look: name, values, reading, isCount: true };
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

/** Puts a point without values wherever the next one came late. */
function withGaps(points) {
  return points.flatMap((point, index) => {
    const next = points[index + 1];
    const isLate = next && next.at > point.due + LATE_SECONDS;
    return isLate ? [point, { ...GAP, at: (point.at + next.at) / 2 }] : [point];
  });
}

function describeHold({ by, until }) {
  return `${HOLDS[by] ?? spoken(by)}${until ? ` until ${clock(secondsOf(until))}` : ""}.`;
}

function legend(lines) {
  const entry = ({ name, look, reading }) =>
    el("span", {}, el("i", { class: look }), `${name} `, el("b", {}, reading));
  return el("p", { class: "key" }, lines.map(entry));
}
