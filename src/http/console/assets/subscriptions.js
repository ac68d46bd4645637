// The tables of subscriptions and of subscribers, one page at a time.

import { ask, byId, count, describe, element, listIn, messageOf, repeat } from "./page.js";
import { takeIntoPlayground } from "./playground.js";

/**
 * @typedef {object} Written
 * @property {string} id
 * @property {string | null} filter
 * @property {string | null} owner
 * @property {string | null} description
 * @property {string[]} warnings
 * @property {import("./playground.js").Definition | null} definition
 *
 * @typedef {{subscriber: string, matches: number, evaluations: number}} Counts
 * @typedef {Written & Counts & {state: "active", deliver: string, indexed: boolean}} Active
 * @typedef {Written & {state: "rejected", error: import("./page.js").Fault}} Rejected
 * @typedef {Counts & {subscriptions: number}} Subscriber
 * @typedef {Record<string, number>} Cursor
 * @typedef {{rows: unknown[], next: Cursor | null}} Page
 */

const form = byId("search", HTMLFormElement);
const view = byId("search-view", HTMLSelectElement);
const text = byId("search-text", HTMLInputElement);
const state = byId("search-state", HTMLSelectElement);
const sort = byId("search-sort", HTMLSelectElement);
const only = byId("search-only", HTMLButtonElement);
const previous = byId("previous", HTMLButtonElement);
const next = byId("next", HTMLButtonElement);
const note = byId("search-note", HTMLElement);
const showSubscriptions = listIn(byId("subscriptions", HTMLElement), subscriptionRow);
const showSubscribers = listIn(byId("subscribers", HTMLElement), subscriberRow);

/**
 * Where each page after the first began, up to the one that is shown.
 * @type {Cursor[]}
 */
let trail = [];
/** @type {Cursor | null} */
let following = null;
/** The one subscriber whose subscriptions are shown, if any. */
let chosen = "";
let requests = 0;
let typing = 0;

/**
 * @param {string} label
 * @param {string} title
 * @param {() => void} action
 */
function link(label, title, action) {
  const button = Object.assign(element("button", "link", label), { type: "button", title });
  button.addEventListener("click", action);
  return button;
}

/**
 * @param {string} className
 * @param {string | null} content
 */
const line = (className, content) => (content ? element("div", className, content) : "");

/** @param {Counts} counts */
const numbers = ({ matches, evaluations }) =>
  [matches, evaluations].map((n) => element("td", "number", count(n)));

/** @param {Active | Rejected} row */
function subscriptionRow(row) {
  const { definition } = row;
  const id = definition
    ? link(row.id, "Take it into the playground", () => takeIntoPlayground(definition))
    : row.id;
  const filter = element(
    "td",
    "long filter",
    element("code", "", row.filter ?? ""),
    line("quiet", row.description),
    ...row.warnings.map((warning) => line("warning", warning)),
    line("problem", row.state === "rejected" ? describe(row.error) : null),
  );
  const cells = [
    element("td", "long", id),
    element("td", row.state === "active" ? "good" : "problem", row.state),
  ];
  const owner = element("td", "long", row.owner ?? "");
  if (row.state === "rejected") {
    cells.push(
      element("td", "long", definition?.subscriber ?? ""),
      owner,
      Object.assign(filter, { colSpan: 3 }),
    );
  } else {
    const remarks = [row.deliver === "document" ? "" : row.deliver, row.indexed ? "" : "unindexed"];
    const subscriber = element(
      "td",
      "long",
      row.subscriber,
      line("quiet", remarks.filter(Boolean).join(", ")),
    );
    cells.push(subscriber, owner, filter, ...numbers(row));
  }
  return element("tr", "", ...cells);
}

/** @param {Subscriber} row */
function subscriberRow(row) {
  const name = link(row.subscriber, "Show its subscriptions", () => choose(row.subscriber));
  return element(
    "tr",
    "",
    element("td", "long", name),
    element("td", "number", count(row.subscriptions)),
    ...numbers(row),
  );
}

/** @param {string} subscriber */
function choose(subscriber) {
  chosen = subscriber;
  view.value = "subscriptions";
  text.value = "";
  state.value = "";
  turnTo([]);
}

async function load() {
  const request = ++requests;
  const isBySubscriber = view.value === "subscribers";
  const query = new URLSearchParams({ text: text.value, ...trail.at(-1) });
  if (sort.value) query.set("sort", sort.value);
  if (state.value && !isBySubscriber) query.set("state", state.value);
  if (chosen && !isBySubscriber) query.set("subscriber", chosen);
  try {
    const page = /** @type {Page} */ (await ask(`api/${view.value}?${query}`));
    if (request !== requests) return;
    if (isBySubscriber) showSubscribers(/** @type {Subscriber[]} */ (page.rows));
    else showSubscriptions(/** @type {(Active | Rejected)[]} */ (page.rows));
    following = page.next;
    note.textContent = page.rows.length ? `Page ${trail.length + 1}` : "None found.";
  } catch (error) {
    note.textContent = messageOf(error);
  }
  byId("subscriptions-table", HTMLElement).hidden = isBySubscriber;
  byId("subscribers-table", HTMLElement).hidden = !isBySubscriber;
  state.hidden = isBySubscriber;
  only.hidden = isBySubscriber || !chosen;
  only.textContent = `Only ${chosen} ×`;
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
  // One view's cursor means nothing to another, and a refresh can come before the pause is over.
  trail = [];
  clearTimeout(typing);
  typing = setTimeout(() => turnTo([]), 200);
});
only.addEventListener("click", () => choose(""));
previous.addEventListener("click", () => turnTo(trail.slice(0, -1)));
next.addEventListener("click", () => following && turnTo([...trail, following]));
repeat(3000, async () => {
  if (!document.hidden) await load();
});
