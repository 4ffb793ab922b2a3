// The set-up page's form of limits. Only what has just been tried can be saved.

import { all, one, post, tell } from "./page.js";

export function startLimits() {
  const [form] = all("#limits", HTMLFormElement);
  if (!form) return;
  const fields = all("input[name]", HTMLInputElement, form);
  const [trial, signing] = [one("#trial", HTMLElement), one("#signing", HTMLElement)];
  /** @param {HTMLInputElement} field */
  const isEdited = (field) => field.value !== field.defaultValue;
  const edits = () => Object.fromEntries(fields.filter(isEdited).map((field) => [field.name, field.value]));

  const forgetTrial = () => {
    trial.replaceChildren();
    signing.hidden = true;
    tell(one("#invalid", HTMLElement), null);
  };

  /**
   * @param {string} action
   * @param {object} signature
   */
  const send = async (action, signature = {}) => {
    const buttons = all("button", HTMLButtonElement, form);
    // Nothing may change between what is sent and what is shown of it.
    for (const control of [...buttons, ...fields]) control.disabled = true;
    const reply = await post(`/api/setup/${action}`, { sha256: form.dataset.sha256, edits: edits(), ...signature });
    for (const control of [...buttons, ...fields]) control.disabled = false;
    tell(one("#invalid", HTMLElement), reply.refusal?.error ?? null);
    return reply;
  };

  const save = async () => {
    const [by, reason] = ["#changed-by", "#why"].map((selector) => one(selector, HTMLInputElement).value);
    if ((await send("limits", { by, reason })).refusal) return;
    form.reset();
    location.reload();
  };

  for (const field of fields) {
    field.addEventListener("input", () => {
      field.classList.toggle("edited", isEdited(field));
      forgetTrial();
    });
  }
  form.addEventListener("reset", () => {
    for (const field of fields) field.classList.remove("edited");
    forgetTrial();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (signing.contains(document.activeElement)) return save();
    forgetTrial();
    trial.append(document.createElement("progress"));
    const { answer } = await send("trial");
    trial.innerHTML = answer ? /** @type {{html: string}} */ (answer).html : "";
    signing.hidden = !answer;
  });
  one("#save", HTMLElement).addEventListener("click", save);
  addEventListener("beforeunload", (event) => {
    if (fields.some(isEdited)) event.preventDefault();
  });
}
