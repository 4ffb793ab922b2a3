// The set-up page: the live picture and the guided calibration. The station keeps the panel lit only while this asks.

import { address, all, one, post, tell } from "./page.js";
import { startLimits } from "./setup-limits.js";
import { showFrame, startZoom } from "./setup-picture.js";

const RETRY_MS = 1000;

/**
 * @typedef {object} State
 * @property {number} revision
 * @property {string} model
 * @property {number} sessions
 * @property {{id: number, isView: boolean, frames: number, size: [number, number] | null} | null} session
 * @property {Record<string, string>} parts The markup of each element that changes, by its id.
 */

/** @type {State | undefined} */
let state;
/** @type {{id: number, isView: boolean} | undefined} The session that this page started, and keeps alive. */
let own;
/** @type {Promise<unknown>} Settles once the last session that this page stopped has ended. */
let stopping = Promise.resolve();

/** @param {string} id */
const element = (id) => one(`#${id}`, HTMLElement);

export function startSetup() {
  startZoom();
  startLimits();
  element("view-on").addEventListener("click", () => start({ task: "view" }));
  element("view-off").addEventListener("click", () => stop(state?.session?.id));
  const pattern = one("#live-pattern", HTMLSelectElement);
  pattern.addEventListener("change", () => act("adjust", { pattern: pattern.value }));
  for (const button of all("[data-step]", HTMLElement)) {
    button.addEventListener("click", () => act("adjust", { step: button.dataset.step }));
  }
  startGuide();
  addEventListener("hashchange", stopUnseenView);
  document.addEventListener("visibilitychange", stopUnseenView);
  addEventListener("beforeunload", (event) => {
    if (own && !own.isView) event.preventDefault();
  });
  addEventListener("pagehide", () => {
    if (own) navigator.sendBeacon(address("/api/setup/stop"), JSON.stringify({ id: own.id }));
  });
  follow();
}

function startGuide() {
  one("#calibrate", HTMLFormElement).addEventListener("submit", (event) => {
    event.preventDefault();
    start({ task: event.submitter?.getAttribute("value"), serial: one("#good-serial", HTMLInputElement).value });
  });
  element("prompt").addEventListener("submit", (event) => {
    event.preventDefault();
    const number = Number(all("#prompt [data-number]", HTMLElement)[0]?.dataset.number);
    one("#next", HTMLButtonElement).disabled = true;
    const text = all("#reading", HTMLInputElement)[0]?.value ?? "";
    act("answer", { id: state?.session?.id, number, text }).then(({ refusal }) => {
      if (refusal) for (const next of all("#next", HTMLButtonElement)) next.disabled = false;
    });
  });
  element("calibration").addEventListener("change", async ({ target }) => {
    if (!(target instanceof HTMLInputElement)) return;
    await act("warm-up", { model: element("setup").dataset.model, corrects: target.value === "true" });
    // If it was refused, this shows the choice that still holds.
    await showCalibration();
  });
  element("prompt").addEventListener("click", ({ target }) => {
    if (target instanceof Element && target.id === "give-up") stop(state?.session?.id);
  });
}

/**
 * @param {string} action
 * @param {object} body
 */
async function act(action, body) {
  const reply = await post(`/api/setup/${action}`, body);
  tell(element("trouble"), reply.refusal?.error ?? null);
  return reply;
}

/** @param {{task: string | null | undefined, serial?: string}} order */
async function start(order) {
  await stopping;
  const { answer } = await act("start", { ...order, model: element("setup").dataset.model });
  if (answer) own = { id: /** @type {{id: number}} */ (answer).id, isView: order.task === "view" };
  stopUnseenView();
}

/** @param {number | undefined} id */
function stop(id) {
  if (id) stopping = act("stop", { id });
}

function stopUnseenView() {
  const isSeen = !document.hidden && ["", "#tab-camera"].includes(location.hash);
  if (own?.isView && !isSeen) stop(own.id);
}

/** @param {string} path */
async function get(path) {
  const response = await fetch(address(path));
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

async function follow() {
  for (let isLost = false; ; ) {
    try {
      const query = new URLSearchParams({ seen: String(state?.revision ?? ""), hold: String(own?.id ?? "") });
      await show(await get(`/api/setup/state?${query}`));
      if (isLost) tell(element("trouble"), null);
      isLost = false;
    } catch (error) {
      const isRefusal = error instanceof Error && error.name === "Error";
      tell(element("trouble"), isRefusal ? error.message : (document.documentElement.dataset.offline ?? ""));
      // An old picture must not pass for a live one.
      showFrame(undefined);
      isLost = true;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

/** @param {State} now */
async function show(now) {
  const [before, { session }] = [state, now];
  state = now;
  if (own && own.id <= now.sessions && own.id !== session?.id) own = undefined;
  for (const [id, markup] of Object.entries(now.parts)) {
    if (markup === before?.parts[id]) continue;
    one(`#${id}`, Element).innerHTML = markup;
    if (id === "prompt" && own) all("#reading, #next", HTMLElement)[0]?.focus();
  }
  const [isView, isGuided] = [session?.isView === true, session?.isView === false];
  element("model-changed").hidden = now.model === element("setup").dataset.model;
  element("view-on").hidden = Boolean(session);
  element("view-off").hidden = !isView;
  element("calibrate").hidden = element("calibration").hidden = isGuided;
  for (const controls of all(".while-live", HTMLFieldSetElement)) controls.disabled = !session?.size;
  showFrame(session?.size ? { name: `${session.id}-${session.frames}`, size: session.size } : undefined);
  if (!session && before && (before.session || before.sessions !== now.sessions)) await showCalibration();
}

async function showCalibration() {
  element("calibration").innerHTML = (await get("/api/setup/calibration")).html;
}
