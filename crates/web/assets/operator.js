// The operator's page follows the station's status, whoever started the test.

import { arriveAtStation } from "./away.js";
import { followModel, startModelChoice } from "./model.js";
import { address, all, one, post, tell } from "./page.js";
import { startRemembered, takeLabel } from "./remembered.js";
import { hasUnsaved, saveUnsaved, startReview } from "./review.js";
import { listenForScans, reasonFor, refuse } from "./scanner.js";
import { followShift, startShift } from "./shift.js";
import { sound, startSoundSwitch } from "./sound.js";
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
 * @property {string} model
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
let shownAttempt = 0;
/** The status for which unsaved answers were last sent unasked. Once is enough, or half a name would be. */
let savedFor = "";
/** @type {Status | undefined} The one that came last. */
let known;
/** @type {string | undefined} The run that a scan has taken off the page, which no review brings back. */
let leftRun;
/** The start whose unsaved answers were saved last. The notice of that lasts through the next. */
let keptAttempt = 0;
/** The last start that a refusal outlasts. A station that something else starts would show it for ever. */
let refusedUntil = 0;
/** @type {number | undefined} The last start whose end has been sounded. */
let soundedAttempt;
let scans = 0;
/** @type {string | null} Scanned on another page, and tested once the station's status is known. */
let handedOver = null;

export function startOperator() {
  handedOver = arriveAtStation();
  startRemembered(hideVerdict);
  startModelChoice(hideVerdict);
  listenForScans(onScan);
  part("stop").addEventListener("click", () => post("/api/v1/cancel", {}));
  document.addEventListener("keydown", (event) => {
    const shortcut = SHORTCUTS.get(event.key);
    if (!shortcut) return;
    event.preventDefault();
    all(shortcut, HTMLElement).find((element) => element.offsetParent)?.click();
  });
  startSoundSwitch(part("sound"));
  startShift();
  field("serial").focus();
  poll();
}

/**
 * @param {string} text
 * @param {boolean} isMixed
 */
function onScan(text, isMixed) {
  hideVerdict();
  if (isMixed) refuse(text, reasonFor("mixed"));
  else if (!takeLabel(text)) test(text);
}

/** The last unit's verdict must never stand beside the next unit, even if that one is refused. */
function hideVerdict() {
  scans += 1;
  refusedUntil = (known?.attempt ?? 0) + 1;
  leftRun = known?.run;
  for (const element of all("#latest > :not(#review)", Element)) element.remove();
}

/** @param {string} serial */
async function test(serial) {
  const attempt = known?.attempt ?? 0;
  for (const id of ["refusal", "told"]) tell(part(id), null);
  field("serial").focus();
  hideVerdict();
  // A station that hangs would start the test whenever it woke, on whatever panel lay there then.
  if (document.body.classList.contains("lost")) return refuse(serial, document.documentElement.dataset.offline);
  if (!(await clearLatest())) {
    leftRun = undefined;
    return refuse(serial, `${reasonFor("unsaved")} ${part("review").dataset.serial}`);
  }
  const { refusal } = await post("/api/v1/runs", { serial, operator: field("operator").value, lot: field("lot").value });
  if (!refusal) return;
  // The status tells of a test that started and then failed.
  const status = await getStatus().catch(() => known);
  const hasStarted = status && status.attempt !== attempt && status.serial === serial && refusal.code !== "busy";
  if (!hasStarted && refusal.code !== "cancelled") refuse(serial, refusal.error);
}

/** Takes the last unit off the page, and saves its answers. Its form stays if they cannot be saved. */
async function clearLatest() {
  for (const element of all("#latest > :not(#review)", Element)) element.remove();
  const serial = all("#review", HTMLElement)[0]?.dataset.serial;
  const { answer } = await saveUnsaved();
  if (answer) {
    keptAttempt = shownAttempt;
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

/** @returns {Promise<Status>} */
async function getStatus() {
  return (await get("/api/v1/status")).json();
}

async function poll() {
  let isLost = false;
  try {
    await follow(await getStatus());
  } catch {
    isLost = true;
  }
  part("lost").hidden = !isLost || !part("expired").hidden;
  document.body.classList.toggle("lost", isLost);
  if (isLost) testHandedOver();
  setTimeout(poll, POLL_MS);
}

function testHandedOver() {
  if (handedOver) test(handedOver);
  handedOver = null;
}

/** @param {Status} status */
async function follow(status) {
  if (known && status.attempt !== known.attempt) tell(part("told"), null);
  known = status;
  testHandedOver();
  const isTesting = status.state === "testing";
  const key = [status.state, status.attempt, status.run, status.unit_reviews, status.model].join();
  soundedAttempt ??= status.attempt - Number(isTesting);
  followShift(key);
  followModel(status.model, isTesting);
  if (status.attempt > refusedUntil) tell(part("refusal"), null);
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
      [shown, shownAttempt] = [key, status.attempt];
      if (scans === scansBefore) showLatest(text);
      if (!isTesting && status.attempt !== soundedAttempt) {
        soundedAttempt = status.attempt;
        sound(document.querySelector("#latest .verdict.good") ? "pass" : document.querySelector("#latest .verdict.bad") ? "fail" : "attention");
      }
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
  part("latest").scrollTo(0, 0);
  startViewer();
  // What the answers make of the unit is shown, even if it had been taken off the page.
  startReview(() => ([leftRun, shown] = [undefined, ""]));
  for (const button of all("#retest", HTMLElement)) {
    button.addEventListener("click", () => test(button.dataset.serial ?? ""));
  }
  document.querySelector("#to-checklist")?.addEventListener("click", () => {
    part("all-ok").focus();
    part("review").scrollIntoView();
  });
  if (document.activeElement === document.body) field("serial").focus();
}
