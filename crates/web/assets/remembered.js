// The operator and the lot, which stay from unit to unit.

import { all, one, tell } from "./page.js";
import { sound } from "./sound.js";

/** How long a field waits for its label, so that a forgotten press does not take a serial. */
const LABEL_MS = 10_000;

/** @type {{field: HTMLInputElement, timer: number} | undefined} Where the next scan goes, at the operator's wish. */
let labelWanted;

/** @param {() => void} onEdit */
export function startRemembered(onEdit) {
  for (const input of all(".remembered input:not([readonly])", HTMLInputElement)) remember(input, onEdit);
  for (const button of all("[data-fills]", HTMLElement)) {
    const input = one(`#${button.dataset.fills}`, HTMLInputElement);
    button.addEventListener("click", () => wantLabel(labelWanted?.field === input ? undefined : input));
  }
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") wantLabel(undefined);
  });
}

/**
 * False unless a field was waiting for this scan.
 * @param {string} text
 */
export function takeLabel(text) {
  const input = labelWanted?.field;
  if (!input) return false;
  wantLabel(undefined);
  input.value = text;
  announce(input);
  return true;
}

/**
 * Keeps a field's value from day to day. A very slow scanner looks like a person, so no change of it is silent.
 * @param {HTMLInputElement} input
 * @param {() => void} onEdit
 */
function remember(input, onEdit) {
  let isEdited = false;
  input.value = localStorage.getItem(input.id) ?? "";
  input.addEventListener("focus", () => (isEdited = false));
  input.addEventListener("input", () => {
    isEdited = true;
    onEdit();
  });
  input.addEventListener("blur", () => localStorage.setItem(input.id, input.value));
  input.addEventListener("keydown", (event) => {
    if (event.isComposing || !["Enter", "Tab"].includes(event.key)) return;
    if (isEdited) announce(input);
    if (event.key === "Tab") return;
    event.preventDefault();
    one("#serial", HTMLElement).focus();
  });
}

/** @param {HTMLInputElement} input */
function announce(input) {
  localStorage.setItem(input.id, input.value);
  tell(one("#refusal", HTMLElement), null);
  tell(one("#told", HTMLElement), `${input.dataset.title} → ${input.value || "—"}`);
  sound("attention");
}

/** @param {HTMLInputElement | undefined} input */
function wantLabel(input) {
  clearTimeout(labelWanted?.timer);
  labelWanted = input && { field: input, timer: setTimeout(() => wantLabel(undefined), LABEL_MS) };
  one("#label-wanted", HTMLElement).hidden = !input;
  for (const button of all("[data-fills]", HTMLElement)) button.ariaPressed = String(button.dataset.fills === input?.id);
  if (input) one("#serial", HTMLElement).focus();
}
