// Explains a pasted filter on a pasted document.

import { ask, byId, describe, element, messageOf, setBadge } from "./page.js";

/**
 * @typedef {{outcome: "explained", matched: boolean, explanation: string, pieces: string[]}} Explained
 * @typedef {{outcome: "bad-filter" | "bad-document", error: import("./page.js").Fault}} Refused
 *
 * @typedef {object} Definition It can have other fields too.
 * @property {string} subscriber
 * @property {string} [xpath]
 * @property {string} [keywords]
 * @property {string} [grammar]
 * @property {string} [xpath_version]
 * @property {Record<string, string>} [namespaces]
 * @property {string} [default_namespace]
 * @property {Record<string, unknown>} [variables]
 */

const verdict = byId("verdict", HTMLElement);
const explanation = byId("explanation", HTMLElement);
const marked = byId("marked", HTMLElement);

/** @param {string} id */
const typed = (id) => byId(id, HTMLTextAreaElement).value;

/** @param {string} id */
const typedJson = (id) => (typed(id).trim() ? JSON.parse(typed(id)) : undefined);

/** The fields of a subscription that decide what it matches, and have no box of their own. */
const OTHER_FIELDS = ["ordered", "fields", "topics", "headers"];

/**
 * Fills the form with a subscription, and leaves the document as it is.
 * @param {Definition} definition
 */
export function takeIntoPlayground(definition) {
  const { keywords, grammar, xpath, xpath_version, namespaces, default_namespace, variables } = definition;
  const bindings = Object.entries(namespaces ?? {}).map(([prefix, uri]) => `${prefix}=${uri}`);
  const others = Object.entries(definition).filter(([name]) => OTHER_FIELDS.includes(name));
  const values = {
    filter: xpath ?? keywords ?? grammar ?? "true()",
    namespaces: [...bindings, default_namespace ?? ""].join("\n").trim(),
    variables: variables ? JSON.stringify(variables) : "",
    "other-fields": others.length ? JSON.stringify(Object.fromEntries(others)) : "",
  };
  for (const [id, value] of Object.entries(values)) byId(id, HTMLTextAreaElement).value = value;

  const language = byId("language", HTMLSelectElement);
  if (keywords !== undefined) language.value = "keywords";
  else if (grammar !== undefined) language.value = "grammar";
  else language.value = xpath_version === "3.1" ? "xpath-3.1" : "xpath";
  byId("more", HTMLDetailsElement).open ||= Boolean(variables || others.length);

  Object.assign(verdict, { textContent: "not tried yet", className: "badge" });
  explanation.replaceChildren();
  marked.replaceChildren();
  byId("playground", HTMLFormElement).scrollIntoView({ block: "nearest" });
  byId("document", HTMLTextAreaElement).focus();
}

function subscription() {
  /** @type {{namespaces: Record<string, string>, default_namespace?: string}} */
  const names = { namespaces: {} };
  for (const line of typed("namespaces").split("\n")) {
    const [, prefix, uri] = /^\s*(?:([^\s=:]+)\s*=)?(.*)/.exec(line) ?? [];
    if (prefix) names.namespaces[prefix] = uri?.trim() ?? "";
    else if (uri) names.default_namespace = uri.trim();
  }
  const [language = "", version] = byId("language", HTMLSelectElement).value.split("-");
  const variables = typedJson("variables");
  return {
    [language]: typed("filter"),
    xpath_version: version,
    variables,
    ...names,
    ...typedJson("other-fields"),
  };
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
