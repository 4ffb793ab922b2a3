// A scan on a page other than the operator's.

import { all } from "./page.js";
import { hasUnsaved } from "./review.js";
import { listenForScans, reasonFor, refuse } from "./scanner.js";

/** Set in a tab that has come from the operator's page. At a reviewer's desk, a scan is not of the panel in the fixture. */
const AT_STATION = "at-station";
const HANDED_OVER = "scan";

/** The serial that another page has sent here to be tested, once. */
export function arriveAtStation() {
  const serial = sessionStorage.getItem(HANDED_OVER);
  sessionStorage.removeItem(HANDED_OVER);
  sessionStorage.setItem(AT_STATION, "yes");
  return serial;
}

export function startScansAway() {
  if (document.querySelector("#filter")) sessionStorage.removeItem(AT_STATION);
  const [form] = sessionStorage.getItem(AT_STATION) ? all("#scan", HTMLFormElement) : [];
  if (form) form.hidden = false;
  listenForScans((serial, isMixed) => {
    // The verdict is another unit's.
    for (const verdict of all(".verdict, main > .banner", HTMLElement)) verdict.hidden = true;
    if (!form) return refuse(serial, reasonFor("elsewhere"));
    if (isMixed) return refuse(serial, reasonFor("mixed"));
    if (hasUnsaved()) return refuse(serial, reasonFor("unsavedReview"));
    sessionStorage.setItem(HANDED_OVER, serial);
    location.assign("/");
  });
}
