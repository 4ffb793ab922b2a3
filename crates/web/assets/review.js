// Sends what a person has changed in the review form.

import { all, one, post, tell } from "./page.js";

/** @param {() => void} onSaved */
export function startReview(onSaved) {
  const [form] = all("#review", HTMLFormElement);
  if (!form) return;
  const [by, reason] = [one("#by", HTMLInputElement), one("#reason", HTMLInputElement)];
  const [operator] = all("#operator", HTMLInputElement);
  by.value = operator?.value ?? "";
  for (const decision of all(".decision", HTMLElement)) {
    one("select", HTMLSelectElement, decision).addEventListener("change", () => offerSizes(decision));
  }
  document.querySelector("#all-ok")?.addEventListener("click", () => {
    for (const item of all(".item:not(:has(:checked))", HTMLElement)) {
      one("[value=OK]", HTMLInputElement, item).checked = true;
    }
    one(".primary", HTMLElement, form).focus();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const changes = [...all(".decision", HTMLElement).flatMap(decided), ...all(".item", HTMLElement).flatMap(answered)];
    const review = { by: by.value, reason: reason.value, revision: Number(form.dataset.revision), changes };
    const notice = one("#unsaved", HTMLElement);
    const refusal = await post(`/api/v1/runs/${form.dataset.run}/reviews`, review);
    tell(notice, refusal && refusal.error);
    if (refusal) return notice.scrollIntoView({ block: "nearest" });
    scrollTo(0, 0);
    onSaved();
  });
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
