// Moves the close-up over the panel. Places and sizes are in millimetres.

import { all, one } from "./page.js";

/** How many pixels the close-up spans at first, and at least. */
const USUAL_PIXELS = 24;
const MIN_PIXELS = 4;
/** What each key does to the close-up: right and down as shares of its width, and a factor on that width. */
const MOVES = new Map([
  ["ArrowLeft", { right: -0.2 }],
  ["ArrowRight", { right: 0.2 }],
  ["ArrowUp", { down: -0.2 }],
  ["ArrowDown", { down: 0.2 }],
  ["PageUp", { factor: 0.5 }],
  ["PageDown", { factor: 2 }],
]);

/**
 * @param {HTMLElement} element
 * @param {string} name
 */
const figure = (element, name) => Number(element.dataset[name]);

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function startViewer() {
  const [viewer] = all(".viewer:has(.close-up)", HTMLElement);
  if (!viewer) return;
  const [width, height, pitch] = [figure(viewer, "width"), figure(viewer, "height"), figure(viewer, "pitch")];
  const [overview, closeUp] = [one(".overview", HTMLElement), one(".close-up", HTMLElement)];
  const patterns = one("#pattern", HTMLSelectElement);
  let view = { x: width / 2, y: height / 2, across: USUAL_PIXELS * pitch, frame: 0, enhance: 0 };

  /** @param {Partial<typeof view>} change */
  const show = (change) => {
    const { x, y, across, frame, enhance } = { ...view, ...change };
    const place = { x: clamp(x, 0, width), y: clamp(y, 0, height) };
    view = { ...place, across: clamp(across, MIN_PIXELS * pitch, Math.max(width, height)), frame, enhance };
    const [left, top, frames] = [view.x - view.across / 2, view.y - view.across / 2, `${viewer.dataset.frames}${frame}`];
    one("img", HTMLImageElement, overview).src = `${frames}?x=0&y=0&width=${width}&height=${height}`;
    one("img", HTMLImageElement, closeUp).src =
      `${frames}?x=${left}&y=${top}&width=${view.across}&height=${view.across}&enhance=${enhance}`;
    one("#enhance", HTMLElement).ariaPressed = String(enhance === 1);
    one(".camera", HTMLAnchorElement).href = frames;
    const [xPercent, yPercent] = [100 / width, 100 / height];
    const box = { left: `${left * xPercent}%`, top: `${top * yPercent}%`, width: `${view.across * xPercent}%`, height: `${view.across * yPercent}%` };
    Object.assign(one(".window", HTMLElement).style, box);
    one(".place", HTMLElement).textContent = `x ${view.x.toFixed(2)}, y ${view.y.toFixed(2)} mm · ↔ ${view.across.toFixed(1)} mm`;
    patterns.selectedIndex = frame;
  };

  /** @param {string | undefined} index */
  const showDefect = (index) => {
    const [mark] = all(`.mark[data-show="${index}"]`, HTMLElement);
    show(mark ? Object.fromEntries(Object.keys(view).map((name) => [name, figure(mark, name)])) : {});
  };

  /** @param {{right?: number, down?: number, factor?: number}} step */
  const move = ({ right = 0, down = 0, factor = 1 }) =>
    show({ x: view.x + right * view.across, y: view.y + down * view.across, across: factor * view.across });

  for (const target of all("[data-show]", HTMLElement)) {
    target.addEventListener("click", (event) => {
      event.stopPropagation();
      showDefect(target.dataset.show);
      closeUp.focus();
    });
  }
  patterns.addEventListener("change", () => show({ frame: patterns.selectedIndex }));
  for (const button of all("[data-zoom]", HTMLElement)) {
    button.addEventListener("click", () => move({ factor: figure(button, "zoom") }));
  }
  one("#enhance", HTMLElement).addEventListener("click", () => show({ enhance: 1 - view.enhance }));
  overview.addEventListener("click", ({ clientX, clientY }) => {
    const box = overview.getBoundingClientRect();
    show({ x: (width * (clientX - box.left)) / box.width, y: (height * (clientY - box.top)) / box.height });
  });
  closeUp.addEventListener("keydown", (event) => {
    const step = MOVES.get(event.key);
    if (!step) return;
    event.preventDefault();
    move(step);
  });
  showDefect(viewer.dataset.first);
}
