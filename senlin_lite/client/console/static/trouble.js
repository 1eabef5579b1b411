// Says how fresh the page is, and why if it cannot be kept so.

import { now } from "./api.js";
import { byId, el, show } from "./dom.js";
import { clock, roughly } from "./words.js";

const SLOW_SECONDS = 5;
const FIRST_READING_SECONDS = 15;
const NOTABLE_AGE_SECONDS = 6;
// For each kind of failure: what has happened, and what helps.
const ADVICE = {
  stranger: ["This page has no valid key.", ""],
  stopped: ["The console has stopped.", "Start it again, and open the address that it prints."],
  credentials: ["Your credentials no longer work.", "Renew them, and start the console again."],
  gone: ["This cluster does not exist any more, or is in another project.", ""],
  denied: ["You may not see this.", ""],
  slow: ["The service is slow to answer.", ""],
  outage: ["The service does not answer.", "The page keeps trying."],
  refused: ["The service refuses a request.", "The page keeps trying."],
};

/**
 * Shows the state of the feeds, which are named by what they read. Without the first, the whole
 * page is out of date. An element with `data-feed` is greyed while that feed is old.
 */
export function showTrouble(named) {
  const feeds = Object.values(named);
  const [main] = feeds;
  const isStale = main.isOld || main.failure !== null;
  const old = Object.keys(named).filter((name) => named[name].isOld);
  const lacking = Object.keys(named).filter((name) => !named[name].data && troubleOf(named[name]));
  document.body.classList.toggle("stale", isStale);
  for (const part of document.querySelectorAll("[data-feed]")) {
    part.classList.toggle("old", !isStale && old.includes(part.dataset.feed));
  }

  const since = (name) => `The ${name} are from ${clock(named[name].takenAt)}.`;
  const ages = isStale
    ? [main.data && `What you see is from ${clock(oldest(feeds))}.`]
    : [...old.map(since), ...lacking.map((name) => `The ${name} have not been read.`)];
  const trouble = main.failure ?? feeds.map(troubleOf).find(Boolean);
  show(byId("trouble"), trouble && banner(trouble, ages, feeds));

  const behind = [...old, ...lacking];
  const freshness = byId("freshness");
  freshness.className = isStale ? "bad" : behind.length ? "warn" : "good";
  if (isStale) show(freshness, "Not live");
  else if (behind.length) show(freshness, `Not live: the ${behind.join(" and the ")}`);
  else show(freshness, main.data ? live(now() - oldest(feeds)) : "Loading…");
}

const oldest = (feeds) => Math.min(...feeds.filter((feed) => feed.data).map((f) => f.takenAt));
const live = (age) => (age < NOTABLE_AGE_SECONDS ? "Live" : `Live · up to ${roughly(age)} behind`);

/** Gives what keeps a feed from being read, but for a part that the user has never been shown. */
function troubleOf(feed) {
  if (feed.failure) return feed.failure.kind === "denied" && !feed.data ? null : feed.failure;
  const waited = feed.askedAt === null ? 0 : now() - feed.askedAt;
  const isSlow = feed.data ? feed.isOld && waited > SLOW_SECONDS : waited > FIRST_READING_SECONDS;
  return isSlow ? { kind: "slow", message: "" } : null;
}

function banner({ kind, message }, ages, feeds) {
  const [what, advice] = ADVICE[kind];
  const retry = () => feeds.forEach((feed) => feed.refresh());
  return el(
    "div",
    { class: "notice bad" },
    el("p", {}, el("strong", {}, what), " ", [message, advice, ...ages].filter(Boolean).join(" ")),
    !["gone", "stranger", "slow"].includes(kind) && el("button", { onclick: retry }, "Try again"),
  );
}
