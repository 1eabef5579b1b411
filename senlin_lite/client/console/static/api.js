// Calls to the console's server.

let key = "";
let clockAhead = 0;

/** A call that has failed. Its `kind` is the server's, or "stopped" if that did not answer. */
export class Failure extends Error {
  constructor(kind, message) {
    super(message);
    this.kind = kind;
  }
}

/** Moves the key from the address bar to the browser's storage, which only this port can read. */
export function takeKey() {
  key = location.hash.match(/^#key=([\w-]+)$/)?.[1] ?? "";
  try {
    if (key) localStorage.setItem("key", key);
    key = localStorage.getItem("key") ?? "";
    history.replaceState(null, "", location.pathname + location.search);
  } catch {
    // Storage is turned off, so the key stays in the address, where a reload finds it.
  }
}

/** Gives the address of a cluster's page, or without an id that of the list. */
export function addressOf(clusterId) {
  return `/${clusterId ? `?cluster=${clusterId}` : ""}${location.hash}`;
}

/** Gives the time in seconds, by the clock of the console's server. */
export function now() {
  return Date.now() / 1000 + clockAhead;
}

/** Fetches a reading. Its `data` is undefined if it is still the version `known`. */
export async function read(path, known) {
  const { headers, data } = await call(path, { headers: known ? { "If-None-Match": known } : {} });
  const ahead = Number(headers.get("Console-Time")) - Date.now() / 1000;
  // A slow reply must not make the countdowns jump.
  if (Math.abs(ahead - clockAhead) > 2) clockAhead = ahead;
  const [takenAt, dueAt] = ["Taken", "Due"].map((name) => Number(headers.get(`Console-${name}`)));
  return { data, version: headers.get("ETag"), takenAt, dueAt };
}

/** Presses one of the server's buttons. */
export async function press(path, body) {
  const headers = { "Content-Type": "application/json" };
  await call(path, { method: "POST", headers, body: JSON.stringify(body) });
}

async function call(path, request) {
  let reply, data;
  try {
    const headers = { ...request.headers, "Console-Key": key };
    reply = await fetch(`/api/${path}`, { ...request, headers });
    data = [204, 304].includes(reply.status) ? undefined : await reply.json();
  } catch {
    throw new Failure("stopped", "The command 'openstack cluster console' does not answer.");
  }
  if (reply.status >= 400) throw new Failure(data.kind, data.message);
  return { headers: reply.headers, data };
}
