// Draws lines over time. Charts that share a frame (`times`, `width`, `cursor`) line up.

import { svg } from "./dom.js";
import { clock, short } from "./words.js";

const [LEFT, RIGHT, TOP, BOTTOM, TIMES_HEIGHT] = [40, 6, 7, 6, 14];
const SHORTEST_SPAN_SECONDS = 20;

/** Draws one chart. Each line has a `look`, and `values` in which null leaves a gap. */
export function chart(frame, lines, { height, hasTimes = false }) {
  const { x, from, to } = scaleOf(frame);
  const floor = height - BOTTOM - (hasTimes ? TIMES_HEIGHT : 0);
  const top = roundUp(Math.max(...lines.flatMap((line) => line.values)), lines[0].isCount);
  const y = (value) => floor - ((floor - TOP) * value) / top;
  const level = (value) => [
    svg("line", { class: "grid", x1: LEFT, x2: x(to), y1: y(value), y2: y(value) }),
    svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, short(value)),
  ];
  const time = (at, anchor) =>
    svg("text", { x: x(at), y: height - 2, "text-anchor": anchor }, clock(at));
  const draw = ({ look, values, isCount }) => {
    const places = values.map((value, at) => value !== null && [x(frame.times[at]), y(value)]);
    const path = pathThrough(places, isCount, look === "serving" ? floor : null);
    return svg("path", { class: look, d: path });
  };
  const cursor = frame.cursor && x(frame.cursor);
  return svg(
    "svg",
    { height, "aria-hidden": "true" },
    [0, top / 2, top].map(level),
    lines.map(draw),
    hasTimes && [time(from, "start"), time(to, "end")],
    cursor && svg("line", { class: "cursor", x1: cursor, x2: cursor, y1: 0, y2: floor }),
  );
}

/** Gives the index of the time that is drawn nearest to this distance from the left edge. */
export function indexAt(frame, offset) {
  const { x } = scaleOf(frame);
  const distances = frame.times.map((at) => Math.abs(x(at) - offset));
  return distances.indexOf(Math.min(...distances));
}

function scaleOf({ times, width }) {
  const to = times.at(-1);
  const from = Math.min(times[0], to - SHORTEST_SPAN_SECONDS);
  return { from, to, x: (at) => LEFT + ((width - LEFT - RIGHT) * (at - from)) / (to - from) };
}

/** Gives a round number to end the axis at. For counts, its half is a whole number too. */
function roundUp(highest, isCount) {
  if (highest <= 0) return 2;
  const unit = 10 ** Math.floor(Math.log10(highest));
  const ends = [1, 1.2, 1.6, 2, 3, 4, 6, 8, 10].map((factor) => factor * unit);
  return ends.find((end) => end >= highest && (!isCount || end % 2 === 0));
}

/**
 * Gives the path through these places. A count holds until it changes, so it is drawn in steps.
 * With a `floor`, each stretch between gaps is an area that stands on that.
 */
function pathThrough(places, inSteps, floor) {
  const parts = places.map((place, at) => {
    if (!place) return "";
    const [x, y] = place.map((each) => each.toFixed(1));
    // With round caps, a lone value is a dot.
    const start = floor === null ? `M${x},${y}h0` : `M${x},${floor}V${y}`;
    const step = inSteps ? `H${x}V${y}` : `L${x},${y}`;
    return (places[at - 1] ? step : start) + (floor === null || places[at + 1] ? "" : `V${floor}Z`);
  });
  return parts.join("");
}
