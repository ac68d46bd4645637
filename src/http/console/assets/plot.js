// A line plot of the last minute.

import { count, element } from "./page.js";

/** @typedef {{time: number, values: (number | null)[]}} Sample */

const SPAN_MS = 60_000;
const BOX = { width: 600, height: 130, left: 44, right: 596, top: 8, bottom: 112 };
const compact = new Intl.NumberFormat("en", { notation: "compact" });

export class Plot {
  /** @type {Sample[]} */
  #samples = [];
  #figure;
  #names;

  /**
   * @param {HTMLElement} figure
   * @param {string[]} names one for each series
   */
  constructor(figure, names) {
    this.#figure = figure;
    this.#names = names;
  }

  /**
   * @param {number} time in milliseconds
   * @param {(number | null)[]} values one for each series; null leaves a gap
   */
  add(time, values) {
    this.#samples = [...this.#samples.filter((it) => time - it.time <= SPAN_MS), { time, values }];
    const ceiling = roundUp(Math.max(...this.#samples.flatMap((it) => it.values.map(Number))));

    const svg = shape("svg", { viewBox: `0 0 ${BOX.width} ${BOX.height}`, "aria-hidden": "true" });
    svg.append(...axes(ceiling), ...this.#names.map((_, series) => this.#line(series, time, ceiling)));
    const legend = this.#names.map((name, series) => {
      const value = values[series] ?? null;
      return element("span", `series-${series}`, `● ${name}: ${value === null ? "unknown" : count(value)}`);
    });
    this.#figure.replaceChildren(svg, element("figcaption", "", ...legend));
  }

  /**
   * @param {number} series
   * @param {number} now
   * @param {number} ceiling
   */
  #line(series, now, ceiling) {
    let d = "";
    let isDrawing = false;
    for (const { time, values } of this.#samples) {
      const value = values[series] ?? null;
      const x = BOX.right - ((now - time) / SPAN_MS) * (BOX.right - BOX.left);
      if (value !== null) d += `${isDrawing ? "L" : "M"}${x} ${height(value / ceiling)}`;
      isDrawing = value !== null;
    }
    return shape("path", { class: `series-${series}`, d });
  }
}

/** @param {number} ceiling */
function axes(ceiling) {
  const levels = [0, 0.5, 1].flatMap((share) => {
    const y = height(share);
    return [
      shape("line", { x1: BOX.left, x2: BOX.right, y1: y, y2: y }),
      shape("text", { x: BOX.left - 6, y: y + 4, "text-anchor": "end" }, compact.format(share * ceiling)),
    ];
  });
  const y = BOX.height - 3;
  return [
    ...levels,
    shape("text", { x: BOX.left, y }, "a minute ago"),
    shape("text", { x: BOX.right, y, "text-anchor": "end" }, "now"),
  ];
}

/** @param {number} share of the ceiling */
function height(share) {
  return BOX.bottom - share * (BOX.bottom - BOX.top);
}

/**
 * The next round number that has a whole half.
 * @param {number} highest
 */
function roundUp(highest) {
  const step = 2 * 10 ** Math.floor(Math.log10(Math.max(highest, 1)));
  return Math.max(1, Math.ceil(highest / step)) * step;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}
