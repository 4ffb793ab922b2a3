// The set-up page's live picture, and its zoom.

import { address, all, one } from "./page.js";

const MAX_ZOOM = 32;

/** @typedef {{name: string, size: [number, number]}} Frame */

/** @type {Frame | undefined} The camera's latest. */
let frame;
/** What is shown: its centre as shares of the frame, and its magnification. */
const view = { x: 0.5, y: 0.5, zoom: 1 };
/** The overlay's part of the frame, once the picture that is loading has come. */
let viewBox = "";

export function startZoom() {
  const image = one("#picture img", HTMLImageElement);
  image.addEventListener("load", () => {
    one("#overlay", SVGElement).setAttribute("viewBox", viewBox);
    load();
  });
  image.addEventListener("click", (event) => {
    view.x += (event.offsetX / image.clientWidth - 0.5) / view.zoom;
    view.y += (event.offsetY / image.clientHeight - 0.5) / view.zoom;
    zoomBy(2);
  });
  for (const button of all("#setup [data-zoom]", HTMLElement)) {
    button.addEventListener("click", () => zoomBy(Number(button.dataset.zoom)));
  }
}

/** @param {Frame | undefined} latest */
export function showFrame(latest) {
  frame = latest;
  const picture = one("#picture", HTMLElement);
  picture.hidden = !frame;
  if (frame) picture.style.setProperty("--shape", String(frame.size[0] / frame.size[1]));
  load();
}

/** @param {number} factor */
function zoomBy(factor) {
  view.zoom = Math.min(Math.max(view.zoom * factor, 1), MAX_ZOOM);
  const reach = 0.5 / view.zoom;
  view.x = Math.min(Math.max(view.x, reach), 1 - reach);
  view.y = Math.min(Math.max(view.y, reach), 1 - reach);
  one("#zoom", HTMLElement).textContent = `${view.zoom}×`;
  load();
}

/** One picture at a time, so that a slow link shows fewer frames and never falls behind. */
function load() {
  const image = one("#picture img", HTMLImageElement);
  if (!frame || !image.complete) return;
  const side = 1 / view.zoom;
  const [left, top, [width, height]] = [view.x - side / 2, view.y - side / 2, frame.size];
  const source = address(`/setup/picture?left=${left}&top=${top}&side=${side}&frame=${frame.name}`);
  if (image.getAttribute("src") === source) return;
  viewBox = [left * width, top * height, side * width, side * height].join(" ");
  image.src = source;
}
