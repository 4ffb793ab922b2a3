// Brings to life whatever the page holds.

import { startLogin } from "./login.js";
import { startOperator } from "./operator.js";
import { hasUnsaved, startReview } from "./review.js";
import { startViewer } from "./viewer.js";

const YEAR_S = 365 * 24 * 3600;

if (new URLSearchParams(location.search).has("lang")) {
  document.cookie = `panelsight_lang=${document.documentElement.lang}; path=/; max-age=${YEAR_S}; samesite=strict`;
}
startLogin();
addEventListener("beforeunload", (event) => {
  if (hasUnsaved()) event.preventDefault();
});
if (document.querySelector("#scan")) {
  startOperator();
} else {
  startViewer();
  startReview(() => location.reload());
}
