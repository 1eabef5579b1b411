// Says how fresh the page is, and why if it cannot be kept so.

import { now } from "./api.js";
import { byId, el, show } from "./dom.js";
import { clock, roughly } from "./words.js";

const SLOW_SECONDS = 15;
const NOTABLE_AGE_SECONDS = 6;
// For each kind of failure: what has happened, and what helps.
const ADVICE = {
  stranger: ["This page has no valid key.", ""],
  stopped: ["The console has stopped.", "Start it again, and open the address that it prints."],
  credentials: ["Your credentials no longer work.", "Renew them, and start the console again."],
  gone: ["This cluster does not exist any more.", ""],
  denied: ["You may not see this.", ""],
  slow: ["The service is slow to answer.", ""],
  outage: ["The service does not answer.", "The page keeps trying."],
  refused: ["The service refuses a request.", "The page keeps trying."],
};

/** Shows the state of the feeds. The first is the one without which the page is out of date. */
export function showTrouble(feeds) {
  const [main] = feeds;
  const failure = main.failure ?? slowness(main) ?? lesserFailure(feeds);
  const isStale = Boolean(main.failure || failure?.kind === "slow");
  document.body.classList.toggle("stale", isStale);
  show(byId("trouble"), failure && banner(failure, isStale && main.takenAt, feeds));

  const working = feeds.filter((feed) => feed.data && !feed.failure);
  const age = now() - Math.min(...working.map((feed) => feed.takenAt));
  const live = age < NOTABLE_AGE_SECONDS ? "Live" : `Live · up to ${roughly(age)} behind`;
  show(byId("freshness"), isStale ? "Not live" : main.data ? live : "Loading…");
}

function slowness(feed) {
  const isSlow = feed.askedAt !== null && now() - feed.askedAt > SLOW_SECONDS;
  return isSlow ? { kind: "slow", message: "" } : null;
}

/** Gives a failure of the other feeds, unless their own part of the page explains it. */
function lesserFailure(feeds) {
  return feeds.map((feed) => feed.failure).find((each) => each && each.kind !== "denied");
}

function banner({ kind, message }, lastRead, feeds) {
  const [what, advice] = ADVICE[kind];
  const age = lastRead ? `What you see is from ${clock(lastRead)}.` : "";
  const retry = () => feeds.forEach((feed) => feed.refresh());
  return el(
    "div",
    { class: "notice bad" },
    el("p", {}, el("strong", {}, what), " ", [message, advice, age].filter(Boolean).join(" ")),
    !["gone", "stranger", "slow"].includes(kind) && el("button", { onclick: retry }, "Try again"),
  );
}
