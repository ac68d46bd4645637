// The table of subscriptions, one page at a time.

import { ask, byId, count, describe, element, listIn, messageOf, repeat } from "./page.js";

/**
 * @typedef {{id: string, state: "active", subscriber: string, deliver: string, indexed: boolean, matches: number}} Active
 * @typedef {{id: string, state: "rejected", error: import("./page.js").Fault}} Rejected
 * @typedef {Record<string, number>} Cursor
 * @typedef {{rows: (Active | Rejected)[], next: Cursor | null}} Page
 */

const form = byId("search", HTMLFormElement);
const text = byId("search-text", HTMLInputElement);
const state = byId("search-state", HTMLSelectElement);
const previous = byId("previous", HTMLButtonElement);
const next = byId("next", HTMLButtonElement);
const note = byId("search-note", HTMLElement);
const showRows = listIn(byId("subscriptions", HTMLElement), row);

/**
 * Where each page after the first began, up to the one that is shown.
 * @type {Cursor[]}
 */
let trail = [];
/** @type {Cursor | null} */
let following = null;
let requests = 0;
let typing = 0;

/** @param {Active | Rejected} it */
function row(it) {
  const id = element("td", "long", it.id);
  if (it.state === "rejected") {
    const reason = Object.assign(element("td", "long", describe(it.error)), { colSpan: 2 });
    return element("tr", "", id, element("td", "problem", it.state), reason);
  }
  const remarks = [it.deliver === "document" ? "" : it.deliver, it.indexed ? "" : "unindexed"];
  return element(
    "tr",
    "",
    id,
    element("td", "good", it.state),
    element("td", "long", it.subscriber, " ", element("span", "quiet", remarks.filter(Boolean).join(", "))),
    element("td", "number", count(it.matches)),
  );
}

async function load() {
  const request = ++requests;
  const query = new URLSearchParams({ text: text.value, ...trail.at(-1) });
  if (state.value) query.set("state", state.value);
  try {
    const page = /** @type {Page} */ (await ask(`api/subscriptions?${query}`));
    if (request !== requests) return;
    showRows(page.rows);
    following = page.next;
    note.textContent = page.rows.length ? `Page ${trail.length + 1}` : "None found.";
  } catch (error) {
    note.textContent = messageOf(error);
  }
  previous.disabled = !trail.length;
  next.disabled = !following;
}

/** @param {Cursor[]} cursors */
function turnTo(cursors) {
  [trail, following] = [cursors, null];
  load();
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => turnTo([]), 200);
});
previous.addEventListener("click", () => turnTo(trail.slice(0, -1)));
next.addEventListener("click", () => following && turnTo([...trail, following]));
repeat(3000, async () => {
  if (!document.hidden) await load();
});
