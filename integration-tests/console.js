// Uses the console as a person would. console.rs starts it, and has published what it looks for.

import assert from "node:assert/strict";
import { chromium } from "playwright-core";

const [url, markup, executablePath, screenshots] = process.argv.slice(2);

const browser = await chromium.launch({
  executablePath,
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
});
const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
page.setDefaultTimeout(60_000);

const faults = [];
page.on("pageerror", (error) => faults.push(error.message));
page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`));
page.on("request", (request) => request.url().startsWith(url) || faults.push(`outside: ${request.url()}`));
page.on("console", (line) => line.type() === "error" && faults.push(line.text()));

const see = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
const click = (name) => page.getByRole("button", { name }).click();
const ids = () => page.locator("#subscriptions td:first-child").allTextContents();
const screenshot = (name) => page.screenshot({ path: `${screenshots}/${name}.png`, fullPage: true });

async function overview() {
  await see("#health", /^ready$/);
  await see("header", "Counts are per replica");
  await see("#figures div", /^Subscriptions68$/);
  await see("#throughput figcaption", /documents: [1-9]/);
  await see("#lag figcaption", /lag: \d/);
  await page.locator('#throughput path[d*="L"]').first().waitFor({ state: "attached" });
  await see("#dead-letters tr", /xsift\.input\/\d+\/\d+allmalformed-xml at line 1, column/);
  const filter = `/note[. = '${markup}']`;
  await see("#subscriptions tr", `${markup}activereaderowner ${markup}${filter}about ${markup}10`);
  await see("#subscriptions .warning", "evaluated on every document");
  await see("#subscriptions tr:has-text('rejected')", markup);
}

async function searchAndPage() {
  await page.getByLabel("Search").fill("bulk");
  await see("#subscriptions tr:first-child", "bulk-00");
  const seen = await ids();
  for (const number of [2, 3]) {
    await click("Next");
    await see("#search-note", `Page ${number}`);
    seen.push(...(await ids()));
  }
  const expected = Array.from({ length: 60 }, (_, number) => `bulk-${String(number).padStart(2, "0")}`);
  assert.deepEqual(seen, expected);
  assert.ok(await page.getByRole("button", { name: "Next" }).isDisabled());
  await click("Previous");
  await see("#subscriptions tr:first-child", "bulk-25");

  await page.getByLabel("State").selectOption("rejected");
  await see("#search-note", "None found");
  await page.getByLabel("Search").fill("");
  await see("#subscriptions tr", "broken");
  assert.deepEqual(await ids(), ["broken"]);
  await page.getByLabel("State").selectOption("");
  await see("#subscriptions tr", "large-payments");
}

async function sortAndGroup() {
  await page.locator("#search-sort").selectOption("highest cost");
  await see("#subscriptions tr:first-child", "everywhere");
  await page.getByLabel("Search").fill("reader");
  await page.locator("#search-sort").selectOption("most matches");
  await see("#subscriptions tr:first-child", `about ${markup}`);

  await page.getByLabel("Search").fill("");
  await page.getByLabel("View").selectOption("by subscriber");
  await see("#subscribers tr", /^bulk6000$/);
  await see("#subscribers tr", /^reader21[1-9]/);
  await screenshot("subscribers");
  await click("treasury");
  await see("#search-only", "Only treasury");
  assert.deepEqual((await ids()).sort(), ["euro-payments", "large-invoices"]);
  await click("Only treasury");
  await page.locator("#search-sort").selectOption("");
  await see("#subscriptions tr:first-child", "broken");
}

async function takeIntoPlayground() {
  await click("everywhere");
  assert.equal(await page.getByLabel("Language").inputValue(), "xpath-3.1");
  await page.locator("#document").fill("<a xmlns='urn:a'><b/><b/></a>");
  await click("Explain");
  await see("#verdict", /^matches$/);

  await click(markup);
  await page.locator("#document").fill(`<note><![CDATA[${markup}]]></note>`);
  await click("Explain");
  await see("#verdict", /^matches$/);
}

async function explain(language, filter, document, verdict) {
  await page.getByLabel("Language").selectOption(language);
  await page.locator("#filter").fill(filter);
  await page.locator("#document").fill(document);
  await click("Explain");
  await see("#verdict", new RegExp(`^${verdict}$`));
}

async function playground() {
  const marks = () => page.locator("mark").allTextContents();
  await click("Explain");
  await see("mark", "250000.00");

  const script = "<script>alert(2)</script>";
  const note = `<note><![CDATA[${markup}]]></note>`;
  const document = `<html>é\n  ${script}\n  ${note}\n</html>`;
  await explain("xpath", `//script[. = '${markup}']`, document, "does not match");
  await see("#explanation", markup);
  assert.deepEqual(await marks(), []);
  await explain("keywords", "onerror", document, "matches");
  await explain("xpath", `/a '${markup}'`, document, "the filter is refused");
  await explain("grammar", "start: a\na -> html < _* >", markup, "the document is refused");
  await explain("xpath", `//note[. = '${markup}'] | //script`, document, "matches");
  assert.deepEqual(await marks(), [script, note]);
  assert.equal(await page.locator("#marked").textContent(), document);
}

async function oversized() {
  await explain("xpath", "/a", `<a>${"word ".repeat(110_000)}</a>`, "not explained");
  await see("#explanation", "too large");
}

try {
  await page.goto(url);
  await overview();
  await searchAndPage();
  await sortAndGroup();
  await playground();
  await takeIntoPlayground();
  assert.equal(await page.locator("body img, body script").count(), 0);
  assert.deepEqual(faults, []);
  await screenshot("wide");
  await page.setViewportSize({ width: 420, height: 800 });
  await page.emulateMedia({ colorScheme: "dark" });
  await screenshot("narrow-dark");
  await oversized();
} catch (error) {
  await screenshot("failure");
  console.error(faults);
  throw error;
} finally {
  await browser.close();
}
