// Shows the part of a page that its address names, which a filter's form and a reload both keep.

import { all } from "./page.js";

export function startTabs() {
  const [tabs] = all(".tabs[data-first]", HTMLElement);
  if (!tabs) return;
  const links = all("a", HTMLAnchorElement, tabs);
  const show = () => {
    const chosen = links.some((link) => link.hash === location.hash) ? location.hash : `#tab-${tabs.dataset.first}`;
    for (const link of links) link.ariaCurrent = String(link.hash === chosen);
    for (const part of all("[data-tab]", HTMLElement)) part.hidden = `#tab-${part.dataset.tab}` !== chosen;
  };
  addEventListener("hashchange", show);
  show();
}
