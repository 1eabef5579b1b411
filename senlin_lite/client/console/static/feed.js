// Keeps one reading fresh, for as long as somebody can see the page.

import { Failure, now, read } from "./api.js";

const POLL_SECONDS = 2;
const OVERDUE_SECONDS = 6;
const LONGEST_RETRY_SECONDS = 8;
// Asking again mends none of these, and repeating a bad password could lock the account.
const FINAL = ["credentials", "stranger", "gone"];

export class Feed {
  data = null;
  failure = null;
  /** When the reading began, and by when the next one should have been taken. */
  takenAt = null;
  dueAt = null;
  /** When the call that is under way began, or null if there is none. */
  askedAt = null;
  /** Whether it has stopped polling until `refresh` is called. */
  halted = false;

  #path;
  #onNews;
  #version;
  #timer;
  #again = false;
  #pause = POLL_SECONDS;

  /** `onNews` is called after each call, whether it has changed anything or not. */
  constructor(path, onNews) {
    this.#path = path;
    this.#onNews = onNews;
    document.addEventListener("visibilitychange", () => this.halted || this.refresh());
    this.refresh();
  }

  /** Whether it holds a reading that has not been renewed in time. */
  get isOld() {
    return this.data !== null && (this.failure !== null || now() > this.dueAt + OVERDUE_SECONDS);
  }

  halt() {
    this.halted = true;
    clearTimeout(this.#timer);
  }

  /** Reads now, or as soon as the call that is under way has ended. */
  async refresh() {
    this.halted = false;
    clearTimeout(this.#timer);
    if (document.hidden) return;
    this.#again = this.askedAt !== null;
    if (this.#again) return;
    this.askedAt = now();
    await this.#read();
    this.askedAt = null;
    if (!this.halted) {
      this.#timer = setTimeout(() => this.refresh(), this.#again ? 0 : this.#pause * 1000);
    }
    this.#onNews();
  }

  async #read() {
    try {
      const { data, version, takenAt, dueAt } = await read(this.#path, this.#version);
      Object.assign(this, { data: data ?? this.data, takenAt, dueAt, failure: null });
      this.#version = version;
      this.#pause = POLL_SECONDS;
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      this.#pause = this.failure ? Math.min(this.#pause * 2, LONGEST_RETRY_SECONDS) : POLL_SECONDS;
      this.failure = error;
      if (FINAL.includes(error.kind)) this.halt();
    }
  }
}

/** Calls `draw` every second while the page can be seen, for the times that it shows. */
export function everySecond(draw) {
  setInterval(() => document.hidden || draw(), 1000);
}
