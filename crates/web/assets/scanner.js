// A scanner is a keyboard that types wherever the cursor was left. Only its speed tells it from a person.

import { all, one, tell } from "./page.js";
import { sound } from "./sound.js";

/** A scanner takes 1 to 50 ms a key, and a quick typist 100. */
const MAX_MEAN_KEY_MS = 70;
/** No scan has such a pause in it, and loading a panel takes longer. */
const PAUSE_MS = 300;
const MIN_CHARACTERS = 2;
const MODIFIERS = ["Shift", "Control", "Alt", "AltGraph", "CapsLock", "NumLock"];
const NOT_FOR_TYPING = ["radio", "checkbox"];

/**
 * @typedef {object} Stroke
 * @property {string} key
 * @property {number} at
 * @property {string} before What its field held until then.
 */

/**
 * Says and sounds that a scan has started no test.
 * @param {string} serial
 * @param {string | undefined} reason
 */
export function refuse(serial, reason) {
  const notice = one("#refusal", HTMLElement);
  tell(notice, `${serial} (${reason})`);
  notice.scrollIntoView({ block: "nearest" });
  sound("refused");
}

/** @param {"unsaved" | "unsavedReview" | "mixed" | "elsewhere"} name */
export function reasonFor(name) {
  return one("#refusal", HTMLElement).dataset[name];
}

/**
 * Keys go elsewhere while another window or the address bar has the focus.
 * @param {HTMLInputElement} serial
 */
function warnWhenUnheard(serial) {
  const usual = serial.placeholder;
  const show = () => {
    const isUnheard = serial.classList.toggle("unheard", !document.hasFocus());
    serial.placeholder = (isUnheard && serial.dataset.unheard) || usual;
  };
  for (const type of ["focus", "blur"]) addEventListener(type, show);
  show();
}

/**
 * Hears of each scan, and of each serial that is typed. The field that a scan landed in is left as it was.
 * @param {(serial: string, isMixed: boolean) => void} onScan `isMixed` if it followed other text in the serial's field.
 */
export function listenForScans(onScan) {
  const [serial] = all("#scan:not([hidden]) #serial", HTMLInputElement);
  /** @type {Stroke[]} The characters since the last pause. */
  let strokes = [];

  let takenAt = -Infinity;

  const clearSerial = () => {
    if (serial) serial.value = "";
    serial?.focus();
  };

  /** @param {string} text */
  const take = (text, isMixed = false) => {
    clearSerial();
    if (text.trim()) onScan(text.trim(), isMixed);
  };

  /**
   * @param {KeyboardEvent} event
   * @param {HTMLInputElement | undefined} field
   */
  const onCharacter = (event, field) => {
    if (!field) {
      // A space by itself presses a button, and any other key could change a list.
      if (event.key === " " && !strokes.length) return;
      if (serial) clearSerial();
      else event.preventDefault();
    }
    strokes = event.repeat ? [] : [...strokes, { key: event.key, at: event.timeStamp, before: field?.value ?? "" }];
  };

  /**
   * @param {KeyboardEvent} event
   * @param {HTMLInputElement | undefined} field
   */
  const onEnd = (event, field) => {
    const [first, text] = [strokes[0], strokes.map((stroke) => stroke.key).join("")];
    const isFast = first && text.length >= MIN_CHARACTERS && event.timeStamp - first.at < MAX_MEAN_KEY_MS * text.length;
    if (!text && event.timeStamp - takenAt < MAX_MEAN_KEY_MS) {
      // The second half of a line end, which would save a form or press a button.
    } else if (field && field === serial) {
      if (!field.value) return;
      take(field.value, Boolean(isFast) && field.value.trim() !== text.trim());
    } else if (field && isFast) {
      // Whoever scans into a search wants that unit found.
      field.value = field.type === "search" ? text : first.before;
      if (field.type === "search") return;
      take(text);
    } else if (!field && text) {
      take(text);
    } else {
      return;
    }
    takenAt = event.timeStamp;
    event.preventDefault();
    event.stopPropagation();
  };

  /** @param {KeyboardEvent} event */
  const onKey = (event) => {
    // A label's control characters come as Ctrl and a letter.
    const isChord = (event.ctrlKey || event.altKey || event.metaKey) && !event.getModifierState("AltGraph");
    if (isChord || MODIFIERS.includes(event.key)) return;
    if (event.timeStamp - (strokes.at(-1)?.at ?? 0) > PAUSE_MS) strokes = [];
    const { target } = event;
    const field = target instanceof HTMLInputElement && !NOT_FOR_TYPING.includes(target.type) ? target : undefined;
    if (event.key?.length === 1) return onCharacter(event, field?.readOnly ? undefined : field);
    if (event.key === "Escape" && !event.isComposing) clearSerial();
    if (!event.isComposing && (event.key === "Enter" || (event.key === "Tab" && !event.shiftKey))) onEnd(event, field);
    strokes = [];
  };

  addEventListener("keydown", onKey, { capture: true });
  if (serial) warnWhenUnheard(serial);
  serial?.form?.addEventListener("submit", (event) => {
    event.preventDefault();
    take(serial.value);
  });
}
