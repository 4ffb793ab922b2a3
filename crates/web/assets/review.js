// Sends what a person has changed in the review form.

import { all, one, post, tell } from "./page.js";
import { sound } from "./sound.js";

/**
 * Saves go one at a time, so that none sends what the one before is sending.
 * @type {Promise<import("./page.js").Reply>}
 */
let saving = Promise.resolve({});

/** @param {() => void} onSaved */
export function startReview(onSaved) {
  const [form] = all("#review", HTMLFormElement);
  if (!form) return;
  one("#by", HTMLInputElement).value ||= operatorName();
  for (const decision of all(".decision", HTMLElement)) {
    one("select", HTMLSelectElement, decision).addEventListener("change", () => offerSizes(decision));
  }
  document.querySelector("#all-ok")?.addEventListener("click", () => {
    for (const item of all("#every-unit .item:not(:has(:checked))", HTMLElement)) {
      one("[value=OK]", HTMLInputElement, item).checked = true;
    }
    one(".primary", HTMLElement, form).focus();
  });
  one("#discard", HTMLElement).addEventListener("click", () => reset(form));
  // Save stays in sight once there is something to save.
  for (const type of ["input", "click"]) form.addEventListener(type, () => form.classList.toggle("unsaved", hasUnsaved()));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    saving = saving.then(() => send(form, Number(form.dataset.revision)));
    if ((await saving).refusal) return sound("refused");
    (form.closest("#latest") ?? window).scrollTo(0, 0);
    onSaved();
  });
}

export function hasUnsaved() {
  return changes().length > 0;
}

/** Saves what is unsaved, if anything is, whatever others have done to the run meanwhile. */
export function saveUnsaved() {
  saving = saving.then(() => (hasUnsaved() ? send(one("#review", HTMLFormElement), null) : {}));
  return saving;
}

function operatorName() {
  return all("#operator", HTMLInputElement)[0]?.value ?? "";
}

function changes() {
  const lift = all("#lift:checked", HTMLInputElement).map((box) => ({ action: "lift", runs: JSON.parse(box.value) }));
  return [...lift, ...all(".decision", HTMLElement).flatMap(decided), ...all(".item", HTMLElement).flatMap(answered)];
}

/**
 * @param {HTMLFormElement} form
 * @param {number | null} revision
 */
async function send(form, revision) {
  const [by, reason] = [one("#by", HTMLInputElement, form), one("#reason", HTMLInputElement, form)];
  const review = { by: by.value || operatorName(), reason: reason.value, revision, changes: changes() };
  const notice = one("#unsaved", HTMLElement, form);
  const sent = all(".item input", HTMLInputElement, form).map((input) => ({ input, checked: input.checked, value: input.value }));
  const reply = await post(`/api/v1/runs/${form.dataset.run}/reviews`, review);
  if (reply.refusal) {
    tell(notice, reply.refusal.error);
    notice.scrollIntoView({ block: "nearest" });
  } else {
    // What was ticked during the wait stays unsaved.
    for (const { input, checked, value } of sent) [input.defaultChecked, input.defaultValue] = [checked, value];
    for (const select of all(".decision select", HTMLSelectElement, form)) select.value = "";
    for (const lift of all("#lift", HTMLInputElement, form)) lift.checked = false;
    tell(notice, null);
  }
  return reply;
}

/** @param {HTMLFormElement} form */
function reset(form) {
  const by = one("#by", HTMLInputElement, form);
  by.defaultValue = by.value;
  form.reset();
  all(".decision", HTMLElement, form).forEach(offerSizes);
  tell(one("#unsaved", HTMLElement, form), null);
}

/** @param {HTMLElement} decision */
function offerSizes(decision) {
  const choice = one("select", HTMLSelectElement, decision).value;
  for (const label of all("label", HTMLElement, decision)) {
    const input = one("input", HTMLInputElement, label);
    const isKind = !["", "confirm", "dismiss"].includes(choice);
    label.hidden = input.disabled = input.dataset.field === "width" ? choice !== "scratch" : !isKind;
  }
}

/**
 * @param {HTMLElement} decision
 * @returns {object[]}
 */
function decided(decision) {
  const [choice, polarity] = one("select", HTMLSelectElement, decision).value.split(" ");
  const defect = Number(decision.dataset.defect);
  if (!choice) return [];
  if (choice === "confirm" || choice === "dismiss") return [{ action: choice, defect }];
  /** @param {string} name */
  const value = (name) => Number(decision.dataset[name] ?? one(`[data-field=${name}]`, HTMLInputElement, decision).value);
  const size = choice === "scratch" ? { length_mm: value("size"), width_mm: value("width") } : { diameter_mm: value("size") };
  const found = { kind: choice, polarity, ...size, x_mm: value("x"), y_mm: value("y") };
  return [Number.isNaN(defect) ? { action: "add", found } : { action: "reclassify", defect, to: found }];
}

/**
 * @param {HTMLElement} item
 * @returns {object[]}
 */
function answered(item) {
  const inputs = all("input", HTMLInputElement, item);
  if (inputs.every((input) => input.checked === input.defaultChecked && input.value === input.defaultValue)) return [];
  /** @type {Record<string, number>[]} */
  const findings = [];
  // Each field has a value for each finding, with spaces between.
  for (const input of all("[data-symbol]", HTMLInputElement, item)) {
    (input.value.match(/\S+/g) ?? []).forEach((text, index) => {
      findings[index] = { ...findings[index], [input.dataset.symbol ?? ""]: Number(text) };
    });
  }
  const accepted = !one("[value=NG]", HTMLInputElement, item).checked;
  return [{ action: "answer", clause: item.dataset.clause, answer: { accepted, findings } }];
}
