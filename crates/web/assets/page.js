// What every page's script needs.

/**
 * The element that a selector names, which must be there and of this type.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} root
 */
export function one(selector, type, root = document) {
  const [found] = all(selector, type, root);
  if (!found) throw new Error(`the page has no ${selector}`);
  return found;
}

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} root
 * @returns {T[]}
 */
export function all(selector, type, root = document) {
  return [...root.querySelectorAll(selector)].flatMap((element) => (element instanceof type ? [element] : []));
}

/**
 * Shows a notice after its `data-lead`, or hides it if there is nothing to say.
 * @param {HTMLElement} notice
 * @param {string | null} text
 */
export function tell(notice, text) {
  notice.hidden = !text;
  notice.textContent = text ? `${notice.dataset.lead}: ${text}` : "";
}

/**
 * A path as an address. A relative one is refused on a page that was opened with a password in its own.
 * @param {string} path
 */
export function address(path) {
  return location.origin + path;
}

/**
 * A refusal in the page's language. What only its code translates keeps its English too, for the details.
 * @param {{code: string, error: string}} refusal
 */
function translated({ code, error }) {
  /** @type {Record<string, string>} */
  const words = JSON.parse(document.documentElement.dataset.refusals ?? "{}");
  return { code, error: words[error] ?? (words[code] ? `${words[code]} ${error}` : error) };
}

/** @typedef {{refusal?: {code: string, error: string}, answer?: {verdict?: string}}} Reply */

/**
 * @param {string} path
 * @param {object} body
 * @returns {Promise<Reply>}
 */
export async function post(path, body) {
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(address(path), { method: "POST", headers, body: JSON.stringify(body) });
    if (!response.ok) return { refusal: translated(await response.json()) };
    return response.status === 204 ? {} : { answer: await response.json() };
  } catch {
    return { refusal: { code: "offline", error: document.documentElement.dataset.offline ?? "" } };
  }
}
