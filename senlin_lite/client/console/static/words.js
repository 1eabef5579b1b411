// Numbers, times and statuses as the page writes them.

import { now } from "./api.js";
import { badge, el } from "./dom.js";

const WHOLE = new Intl.NumberFormat("en");
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });
const IDS = /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/g;
const TIMES = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g;
const TONES = {
  ACTIVE: "good",
  SUCCEEDED: "good",
  WARNING: "warn",
  CANCELLED: "plain",
  ERROR: "bad",
  FAILED: "bad",
};

export const whole = (number) => WHOLE.format(number);
export const short = (number) => SHORT.format(number);
export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const secondsOf = (time) => Date.parse(time) / 1000;

/** Turns a constant such as "AT_MAX_SIZE" into "At max size". */
export function spoken(constant) {
  return constant[0].toUpperCase() + constant.slice(1).toLowerCase().replaceAll("_", " ");
}

/** Makes the badge for the status of a cluster or of an action. */
export function statusBadge(status, text = spoken(status)) {
  return badge(text, TONES[status] ?? "info");
}

/** Gives the time of day, with the date unless that is today. */
export function clock(seconds) {
  const date = new Date(seconds * 1000);
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? CLOCK.format(date) : `${DAY.format(date)}, ${CLOCK.format(date)}`;
}

/** Gives the time that is left until a moment, as "4:07" or "1:04:07". */
export function countdown(endsAt) {
  const left = Math.max(0, Math.round(endsAt - now()));
  const [hours, minutes] = [Math.floor(left / 3600), Math.floor(left / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(left % 60)}`;
}

/** Gives a length of time roughly, as "40 s" or "3 h". */
export function roughly(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

/** The node names that `prose` knows, by their ids. The parts that read nodes fill it. */
export const names = { living: new Map(), gone: new Map() };

/** Gives a node's name, or the start of its id if that is not known. */
export const nameOf = (id) => names.living.get(id) ?? names.gone.get(id) ?? id.slice(0, 8);

/** Gives the service's words for display, with nodes by name, and times in the viewer's zone. */
export function prose(text) {
  return text
    ?.replace(IDS, (id) => names.living.get(id) ?? names.gone.get(id) ?? id)
    .replace(TIMES, (time) => (secondsOf(time) ? clock(secondsOf(time)) : time));
}

/** Makes an element that says how long ago a time of the API was. */
export function ago(time) {
  const seconds = secondsOf(time);
  return el("time", { datetime: time, title: clock(seconds) }, `${roughly(now() - seconds)} ago`);
}
