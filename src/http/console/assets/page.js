// What the parts of the page share. Text reaches the page only as text nodes, never as markup.

/** @typedef {{code: string, message?: string | null, line?: number | null, column?: number | null}} Fault */

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new TypeError(`#${id} is no ${kind.name}`);
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/**
 * @param {HTMLElement} badge
 * @param {string} text
 * @param {boolean} isGood
 */
export function setBadge(badge, text, isGood) {
  badge.textContent = text;
  badge.className = `badge ${isGood ? "good" : "problem"}`;
}

/**
 * Makes a function that redraws only when its data has changed, so that text stays selected.
 * @template T
 * @param {Element} parent
 * @param {(item: T) => Node} draw
 * @returns {(items: T[]) => void}
 */
export function listIn(parent, draw) {
  let shown = "";
  return (items) => {
    const wanted = JSON.stringify(items);
    if (wanted !== shown) parent.replaceChildren(...items.map(draw));
    shown = wanted;
  };
}

/**
 * @param {string} path relative, so that the console works under a proxy's prefix
 * @param {unknown} [body] makes it a POST
 * @returns {Promise<unknown>}
 */
export async function ask(path, body) {
  const post = {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(path, { signal: AbortSignal.timeout(30_000), ...(body ? post : {}) });
  if (response.status === 413) throw new Error("This is too large for the console. Use xsift explain.");
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * Runs `task` now, and again a while after each run ends.
 * @param {number} milliseconds
 * @param {() => Promise<void>} task
 */
export async function repeat(milliseconds, task) {
  await task();
  setTimeout(repeat, milliseconds, milliseconds, task);
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {number} number */
export const count = (number) => Math.round(number).toLocaleString("en");

/** @param {Fault} fault */
export function describe({ code, message, line, column }) {
  const place = line ? ` at line ${line}, column ${column}` : "";
  return `${code}${place}${message ? `: ${message}` : ""}`;
}
