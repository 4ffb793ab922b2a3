// Brings to life whatever the page holds.

import { startScansAway } from "./away.js";
import { startLogin } from "./login.js";
import { startOperator } from "./operator.js";
import { all } from "./page.js";
import { hasUnsaved, startReview } from "./review.js";
import { startSetup } from "./setup.js";
import { startTabs } from "./tabs.js";
import { startViewer } from "./viewer.js";

const YEAR_S = 365 * 24 * 3600;

if (new URLSearchParams(location.search).has("lang")) {
  document.cookie = `panelsight_lang=${document.documentElement.lang}; path=/; max-age=${YEAR_S}; samesite=strict`;
}
for (const link of all("nav a", HTMLAnchorElement)) {
  if (!link.lang) link.ariaCurrent = String(link.pathname === location.pathname);
  // Another language shows the same filter and tab.
  else link.addEventListener("click", () => {
    const address = new URL(location.href);
    address.searchParams.set("lang", link.lang);
    link.href = address.href;
  });
}
startLogin();
addEventListener("beforeunload", (event) => {
  if (hasUnsaved()) event.preventDefault();
});
if (document.querySelector("#latest")) {
  startOperator();
} else {
  if (document.querySelector("#refusal[data-elsewhere]")) startScansAway();
  startTabs();
  if (document.querySelector("#setup")) startSetup();
  startViewer();
  startReview(() => location.reload());
}
