// Explains a pasted filter on a pasted document.

import { ask, byId, describe, element, messageOf, setBadge } from "./page.js";

/**
 * @typedef {{outcome: "explained", matched: boolean, explanation: string, pieces: string[]}} Explained
 * @typedef {{outcome: "bad-filter" | "bad-document", error: import("./page.js").Fault}} Refused
 */

const verdict = byId("verdict", HTMLElement);
const explanation = byId("explanation", HTMLElement);
const marked = byId("marked", HTMLElement);

/** @param {string} id */
const typed = (id) => byId(id, HTMLTextAreaElement).value;

function subscription() {
  /** @type {{namespaces: Record<string, string>, default_namespace?: string}} */
  const names = { namespaces: {} };
  for (const line of typed("namespaces").split("\n")) {
    const [, prefix, uri] = /^\s*(?:([^\s=:]+)\s*=)?(.*)/.exec(line) ?? [];
    if (prefix) names.namespaces[prefix] = uri?.trim() ?? "";
    else if (uri) names.default_namespace = uri.trim();
  }
  const [language = "", version] = byId("language", HTMLSelectElement).value.split("-");
  const variables = typed("variables").trim() ? JSON.parse(typed("variables")) : undefined;
  return { [language]: typed("filter"), xpath_version: version, variables, ...names };
}

function record() {
  const lines = typed("record-headers").matchAll(/^([^=\n]+)=(.*)$/gm);
  return {
    topic: typed("record-topic") || undefined,
    key: typed("record-key") || undefined,
    headers: Object.fromEntries(Array.from(lines, ([, name, value]) => [name, value])),
  };
}

async function explain() {
  const trial = { subscription: subscription(), document: typed("document"), ...record() };
  return /** @type {Explained | Refused} */ (await ask("api/explain", trial));
}

/** @param {Explained | Refused} answer */
function show(answer) {
  if (answer.outcome !== "explained") {
    const culprit = answer.outcome === "bad-filter" ? "filter" : "document";
    setBadge(verdict, `the ${culprit} is refused`, false);
    explanation.textContent = describe(answer.error);
    return;
  }
  setBadge(verdict, answer.matched ? "matches" : "does not match", answer.matched);
  explanation.textContent = answer.explanation;
  for (const [number, piece] of answer.pieces.entries()) {
    marked.append(number % 2 ? element("mark", "", piece) : piece);
  }
  const first = marked.querySelector("mark");
  marked.scrollTop = first ? first.offsetTop - marked.offsetTop - marked.clientHeight / 3 : 0;
}

byId("playground", HTMLFormElement).addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    show(await explain().finally(() => marked.replaceChildren()));
  } catch (error) {
    setBadge(verdict, "not explained", false);
    explanation.textContent = messageOf(error);
  }
});
