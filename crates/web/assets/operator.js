// The operator's page follows the station's status, whoever started the test.

import { address, all, one, post, tell } from "./page.js";
import { hasUnsaved, saveUnsaved, startReview } from "./review.js";
import { startViewer } from "./viewer.js";

const POLL_MS = 200;
/** A station that is silent for this long counts as lost. */
const PATIENCE_MS = 2000;
/** The element that each key clicks. */
const SHORTCUTS = new Map([
  ["F2", "#retest"],
  ["F4", "#to-checklist"],
  ["F8", "#stop"],
  ["F9", "#to-review"],
]);

/**
 * @typedef {object} Status
 * @property {"ready" | "testing" | "tested" | "failed" | "stopped"} state
 * @property {number} attempt
 * @property {number} unit_reviews
 * @property {string} serial
 * @property {string | null} frames_lost
 * @property {string} [step]
 * @property {number} [progress]
 * @property {number} [frames]
 * @property {string} [run]
 */

/** @param {string} id */
const part = (id) => one(`#${id}`, HTMLElement);
/** @param {string} id */
const field = (id) => one(`#${id}`, HTMLInputElement);

/** The status that the page shows the end of. */
let shown = "";
/** The status for which unsaved answers were last sent unasked. Once is enough, or half a name would be. */
let savedFor = "";
/** @type {Status | undefined} The one that the page last drew. */
let drawn;
/** @type {string | undefined} The run that a scan has taken off the page, which no review brings back. */
let leftRun;
/** The start whose unsaved answers were saved last. The notice of that lasts through the next. */
let keptAttempt = 0;
let scans = 0;

export function startOperator() {
  for (const id of ["operator", "lot"]) {
    if (!field(id).readOnly) field(id).value = localStorage.getItem(id) ?? "";
    field(id).addEventListener("input", () => localStorage.setItem(id, field(id).value));
    // A badge or a lot's label is scanned too, and ends in Enter.
    field(id).addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.isComposing) return;
      event.preventDefault();
      field("serial").focus();
    });
  }
  part("scan").addEventListener("submit", (event) => {
    event.preventDefault();
    test(field("serial").value);
  });
  // Some scanners end with a tab.
  field("serial").addEventListener("keydown", (event) => {
    if (event.key !== "Tab" || event.shiftKey || !field("serial").value) return;
    event.preventDefault();
    test(field("serial").value);
  });
  part("stop").addEventListener("click", () => post("/api/v1/cancel", {}));
  document.addEventListener("keydown", onKey);
  poll();
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const shortcut = SHORTCUTS.get(event.key);
  const isTyping = event.target instanceof HTMLInputElement && event.target.type === "text";
  const isCharacter = /^\S$/.test(event.key) && !event.ctrlKey && !event.altKey && !event.metaKey;
  if (shortcut) {
    event.preventDefault();
    all(shortcut, HTMLElement).find((element) => element.offsetParent)?.click();
  } else if (event.key === "Escape" || (isCharacter && !isTyping)) {
    // A scanner types wherever the focus was left.
    field("serial").value = "";
    field("serial").focus();
  }
}

/** @param {string} serial */
async function test(serial) {
  // The last unit's verdict must never stand beside this unit, even if this one is refused.
  scans += 1;
  tell(part("refusal"), null);
  field("serial").value = "";
  field("serial").focus();
  leftRun = drawn?.run;
  if (!(await clearLatest())) {
    leftRun = undefined;
    return tell(part("refusal"), `${serial} (${part("refusal").dataset.unsaved} ${part("review").dataset.serial})`);
  }
  const { refusal } = await post("/api/v1/runs", { serial, operator: field("operator").value, lot: field("lot").value });
  // The status tells of a test that started and then failed.
  if (refusal && !["station_fault", "cancelled", "offline"].includes(refusal.code)) {
    tell(part("refusal"), `${serial} (${refusal.error})`);
  }
}

/** Takes the last unit off the page, and saves its answers. Its form stays if they cannot be saved. */
async function clearLatest() {
  for (const element of all("#latest > :not(#review)", Element)) element.remove();
  const serial = all("#review", HTMLElement)[0]?.dataset.serial;
  const { answer } = await saveUnsaved();
  if (answer) {
    keptAttempt = drawn?.attempt ?? 0;
    for (const notice of all(".kept", HTMLElement)) {
      tell(notice, notice.dataset.verdict === answer.verdict ? `${serial} ${notice.dataset.word}` : null);
    }
  }
  if (hasUnsaved()) return false;
  part("latest").replaceChildren();
  return true;
}

/** @param {string} path */
async function get(path) {
  const query = `?lang=${document.documentElement.lang}`;
  const response = await fetch(address(path + query), { signal: AbortSignal.timeout(PATIENCE_MS) });
  part("expired").hidden = response.status !== 401;
  if (response.status === 401 && !hasUnsaved()) location.reload();
  if (!response.ok) throw new Error(response.statusText);
  return response;
}

async function poll() {
  let isLost = false;
  try {
    await follow(await (await get("/api/v1/status")).json());
  } catch {
    isLost = true;
  }
  part("lost").hidden = !isLost || !part("expired").hidden;
  document.body.classList.toggle("lost", isLost);
  setTimeout(poll, POLL_MS);
}

/** @param {Status} status */
async function follow(status) {
  const isTesting = status.state === "testing";
  const key = [status.state, status.attempt, status.run, status.unit_reviews].join();
  tell(part("frames-lost"), status.frames_lost);
  if (status.attempt > keptAttempt + 1) for (const notice of all(".kept", HTMLElement)) tell(notice, null);
  // Another program has started a test, or someone has reviewed the unit.
  if (key !== shown && key !== savedFor && hasUnsaved()) {
    savedFor = key;
    await clearLatest();
  }
  if (key !== shown && !hasUnsaved()) {
    const scansBefore = scans;
    const text = isTesting || (leftRun && status.run === leftRun) ? "" : await (await get("/latest")).text();
    if (!hasUnsaved()) {
      [shown, drawn] = [key, status];
      if (scans === scansBefore) showLatest(text);
    }
  }
  part("testing").hidden = !isTesting;
  part("testing-serial").textContent = status.serial;
  part("step").textContent = status.step ?? "";
  one("#progress", HTMLProgressElement).value = status.progress ?? 0;
  const frame = one("#frame", HTMLImageElement);
  const source = `/latest/frames/${(status.frames ?? 0) - 1}?attempt=${status.attempt}`;
  frame.hidden = !status.frames;
  if (!status.frames) frame.removeAttribute("src");
  else if (frame.complete && frame.getAttribute("src") !== source) frame.src = source;
}

/** @param {string} text The server's own HTML. */
function showLatest(text) {
  part("latest").innerHTML = text;
  startViewer();
  startReview(() => undefined);
  for (const button of all("#retest", HTMLElement)) {
    button.addEventListener("click", () => test(button.dataset.serial ?? ""));
  }
  document.querySelector("#to-checklist")?.addEventListener("click", () => {
    part("all-ok").focus();
    part("review").scrollIntoView();
  });
  if (document.activeElement === document.body) field("serial").focus();
}
