// The choice of model. A serial, a program or a PLC can change it too, so the page shows the station's own.

import { all, one, post, tell } from "./page.js";
import { refuse } from "./scanner.js";
import { sound } from "./sound.js";

/** The station's, as the page last heard. */
let current = "";

/** Absent at a station of one model. */
const chooser = () => all("#model-choice", HTMLSelectElement).at(0);

/** @param {() => void} onChoice */
export function startModelChoice(onChoice) {
  const list = chooser();
  list?.addEventListener("change", async () => {
    const model = list.value;
    onChoice();
    one("#serial", HTMLElement).focus();
    const { refusal } = await post("/api/v1/model", { model });
    if (refusal) {
      list.value = current;
      return refuse(model, refusal.error);
    }
    // A scanner that types into the open list chooses a model too, so no change is silent.
    tell(one("#refusal", HTMLElement), null);
    tell(one("#told", HTMLElement), `${list.dataset.title} → ${model}`);
    sound("attention");
  });
}

/**
 * @param {string} model
 * @param {boolean} isTesting
 */
export function followModel(model, isTesting) {
  const list = chooser();
  if (!list) return;
  if (model !== current) list.value = model;
  current = model;
  list.disabled = isTesting;
  one("#model", HTMLElement).textContent = model;
}
