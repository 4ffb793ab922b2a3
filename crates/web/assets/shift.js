// The shift's counts and latest units. This browser remembers when its shift began.

import { address, one } from "./page.js";

const SINCE = "shift";

/** The status that the counts are of. */
let counted = "";

export function startShift() {
  const button = one("#new-shift", HTMLElement);
  // A second press confirms. A dialog would swallow a scan, and take its Enter for a yes.
  const words = button.textContent;
  button.addEventListener("blur", () => (button.textContent = words));
  button.addEventListener("click", async () => {
    const isConfirmed = button.textContent !== words;
    button.textContent = isConfirmed ? words : (button.dataset.question ?? "");
    if (isConfirmed && (await draw({ begin: "now" }))) {
      localStorage.setItem(SINCE, one("#counts", HTMLElement).dataset.since ?? "");
    }
  });
}

/** @param {string} key Changes whenever the counts may have. */
export async function followShift(key) {
  if (key === counted) return;
  counted = key;
  if (!(await draw({ since: localStorage.getItem(SINCE) ?? "" }))) counted = "";
}

/** Counts the requests, so that a slow answer does not replace a later one. */
let asked = 0;

/** @param {Record<string, string>} query */
async function draw(query) {
  const own = ++asked;
  try {
    const response = await fetch(address(`/shift?${new URLSearchParams({ ...query, lang: document.documentElement.lang })}`));
    const text = await response.text();
    if (response.ok && own === asked) one("#shift", HTMLElement).innerHTML = text;
    return response.ok;
  } catch {
    return false;
  }
}
