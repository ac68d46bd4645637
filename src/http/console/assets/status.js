// Health, figures, plots and dead letters, asked for every second.

import { ask, byId, count, describe, element, listIn, messageOf, repeat, setBadge } from "./page.js";
import { Plot } from "./plot.js";

/**
 * @typedef {import("./page.js").Fault & {time: number, source: string, subscriber: string | null}} DeadLetter
 *
 * @typedef {object} Status
 * @property {string} version
 * @property {string} group
 * @property {string[]} reasons
 * @property {string[]} notices
 * @property {Record<"delivered" | "unmatched" | "malformed" | "failed", number>} documents
 * @property {number} deliveries
 * @property {number | null} lag
 * @property {Record<"active" | "rejected" | "unindexed_filters" | "index_bytes", number>} subscriptions
 * @property {DeadLetter[]} dead_letters
 */

const health = byId("health", HTMLElement);
const throughput = new Plot(byId("throughput", HTMLElement), ["documents", "deliveries"]);
const lag = new Plot(byId("lag", HTMLElement), ["lag"]);

/** @type {(reasons: string[]) => void} */
const showReasons = listIn(byId("reasons", HTMLElement), (reason) => element("li", "", reason));

/** @type {(figures: [string, string][]) => void} */
const showFigures = listIn(byId("figures", HTMLElement), ([name, value]) =>
  element("div", "", element("dt", "", name), element("dd", "", value)),
);

/** @type {(letters: DeadLetter[]) => void} */
const showDeadLetters = listIn(byId("dead-letters", HTMLElement), (letter) =>
  element(
    "tr",
    "",
    element("td", "short", new Date(letter.time).toLocaleTimeString("en-GB")),
    element("td", "", letter.source),
    element("td", "", letter.subscriber ?? "all"),
    element("td", "long", describe(letter)),
  ),
);

/** @type {{time: number, totals: number[]} | undefined} */
let last;

/** @param {Status} status */
function show(status) {
  const { documents, subscriptions, reasons } = status;
  setBadge(health, reasons.length ? "not ready" : "ready", !reasons.length);
  byId("replica", HTMLElement).textContent = `version ${status.version}, group ${status.group}`;
  showReasons([...reasons, ...status.notices]);
  showDeadLetters(status.dead_letters);
  showFigures([
    ["Delivered", count(documents.delivered)],
    ["Unmatched", count(documents.unmatched)],
    ["Malformed", count(documents.malformed)],
    ["Failed", count(documents.failed)],
    ["Subscriptions", count(subscriptions.active)],
    ["Rejected", count(subscriptions.rejected)],
    ["Unindexed filters", count(subscriptions.unindexed_filters)],
    ["Index, about", size(subscriptions.index_bytes)],
  ]);

  const time = performance.now();
  const totals = [Object.values(documents).reduce((a, b) => a + b), status.deliveries];
  const rates = totals.map((total, series) => {
    const before = last?.totals[series] ?? Number.POSITIVE_INFINITY;
    // A total that has gone down belongs to a new process.
    return last && total >= before ? ((total - before) * 1000) / (time - last.time) : null;
  });
  last = { time, totals };
  throughput.add(time, rates);
  lag.add(time, [status.lag]);
}

/** @param {number} bytes */
function size(bytes) {
  return bytes < 10e6 ? `${count(bytes / 1e3)} kB` : `${count(bytes / 1e6)} MB`;
}

repeat(1000, async () => {
  try {
    show(/** @type {Status} */ (await ask("api/status")));
  } catch (error) {
    setBadge(health, "no answer", false);
    showReasons([messageOf(error)]);
    throughput.add(performance.now(), [null, null]);
    lag.add(performance.now(), [null]);
  }
});
