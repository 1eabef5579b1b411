// Asks for confirmation. Refreshes never touch the dialog, so it means what it said when it opened.

import { byId, el, show } from "./dom.js";
import { prose } from "./words.js";

const DONE_SECONDS = 6;
const PREFIXES = {
  denied: "Your role may not do this.",
  credentials: "Your credentials no longer work.",
  outage: "It is not known whether this was done.",
  stopped: "It is not known whether this was done.",
};

const dialog = document.querySelector("dialog");
const confirm = byId("confirm");
let current = null;
let doneTimer;

byId("cancel").onclick = () => dialog.close();

/** Asks a question from questions.js, and on a yes calls `act` with what was chosen. */
export function ask(question, act) {
  const { choice } = question;
  const asking = (current = { isSent: false });
  show(byId("question"), question.title);
  show(byId("consequence"), question.text);
  show(byId("refusal"));
  show(byId("cancel"), "Cancel");
  byId("choice").hidden = !choice;
  const options = choice?.options.map(option) ?? [];
  byId("choice").replaceChildren(el("legend", {}, choice?.label), ...options);
  show(confirm, question.label);
  confirm.className = question.grave ? "grave" : "primary";
  confirm.ariaDisabled = confirm.hidden = false;

  // The button that has opened the dialog may be gone by the time it closes.
  const part = document.activeElement.closest("[tabindex='-1']");
  dialog.onclose = () => {
    const focus = document.activeElement;
    if (!dialog.open && (focus === document.body || dialog.contains(focus))) {
      part?.focus({ preventScroll: true });
    }
  };

  confirm.onclick = async () => {
    if (asking.isSent) return;
    confirm.ariaDisabled = asking.isSent = true;
    show(byId("refusal"));
    show(byId("cancel"), "Close"); // it is too late to cancel
    // The user may close the dialog, and even open another, while the call is under way.
    const isShown = () => current === asking && dialog.open;
    try {
      await act(choice ? { [choice.name]: dialog.querySelector(":checked").value } : {});
      if (isShown()) dialog.close();
      report(question.done);
    } catch (failure) {
      const why = `${PREFIXES[failure.kind] ?? ""} ${prose(failure.message)}`.trim();
      if (!isShown()) return report(`${question.label} has failed. ${why}`);
      show(byId("refusal"), why);
      confirm.ariaDisabled = asking.isSent = false;
      confirm.hidden = failure.kind === "refused"; // asking again would mend nothing
      if (confirm.hidden) byId("cancel").focus();
    }
  };
  dialog.showModal();
}

// A list of options would cut a long name off.
function option(value, index) {
  const input = el("input", { type: "radio", name: "choice", value, checked: index === 0 });
  return el("label", {}, input, value);
}

function report(text) {
  show(byId("done"), text);
  clearTimeout(doneTimer);
  doneTimer = setTimeout(() => show(byId("done")), DONE_SECONDS * 1000);
}
