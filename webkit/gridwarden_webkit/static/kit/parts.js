// Small pieces that every page uses.
/** @import { Answer } from "./api.js" */
/** @import { Child, Children, Nothing } from "./dom.js" */
/** @import { Figure } from "./format.js" */
/** @import { Shape } from "./icons.js" */
import { h, svg } from "./dom.js";
import { icon } from "./icons.js";

/**
 * @typedef {"good" | "warning" | "bad" | "info" | "neutral"} Tone
 * @typedef {[tone: Tone, text: string, shape?: Shape]} Look What a badge is made of.
 */

/**
 * @template Row
 * @typedef {{ title: Child, cell: (row: Row) => Child, number?: boolean }} Column
 */

export const brand = (name = "Gridwarden") => h("h1.brand", h("img", { src: "/static/icon.svg", alt: "" }), h("span", name));

/** @type {(title: string | null, ...content: Children) => HTMLElement} */
export const card = (title, ...content) => h("section.card", { key: title }, title && h("h2", title), content);

/** @type {(...look: Look) => HTMLElement} */
export const badge = (tone, text, shape = tone) => h("span.badge", { class: tone }, icon(shape), text);

/** @type {(look: { tone: Tone, title: Child, shape?: Shape, key?: string, role?: string, class?: string }, ...content: Children) => HTMLElement} */
export const banner = ({ tone, title, shape = tone, ...attributes }, ...content) =>
  h(".banner", { class: tone, ...attributes }, icon(shape), h(".stack.tight", h("strong", title), content));

/** @type {(shape: Shape, text: string) => HTMLElement} */
export const empty = (shape, text) => h(".empty", icon(shape), h("p", text));

export const loading = (label = "Loading") => h(".loading", { role: "status", "aria-label": label });

/**
 * `pairs` are [name, value]. One that is false or null is left out.
 * @param {(Children | Nothing)[]} pairs
 */
export const facts = (pairs) =>
  h("dl.facts", pairs.map((pair) => (pair ? h("div", h("dt", pair[0]), h("dd", pair[1])) : null)));

/**
 * @template {Answer} Row
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 */
export function table(columns, rows) {
  const kind = (/** @type {Column<Row>} */ column) => ({ class: column.number && "number" });
  const head = h("tr", columns.map((column) => h("th", { scope: "col", ...kind(column) }, column.title)));
  const body = rows.map((row) =>
    h("tr", { key: row.id }, columns.map((column) => h("td", kind(column), column.cell(row)))));
  return h(".scroll", h("table", h("thead", head), h("tbody", body)));
}

/**
 * One of a few, side by side. `options` maps each value to its label.
 * @type {(label: string, options: Record<string, string>, chosen: string | undefined, choose: (value: string) => void) => HTMLElement}
 */
export const choices = (label, options, chosen, choose) =>
  h(".choices", { role: "group", "aria-label": label }, Object.entries(options).map(([value, text]) =>
    h("button", { type: "button", "aria-pressed": value === chosen, onclick: () => choose(value) }, text)));

/**
 * Power against its limit, which is marked. With no limit, the bar runs to `fullKw`.
 * @param {{ kw: Figure, limitKw?: Figure, fullKw?: Figure, tone: Tone, label: string, text: string }} bar
 */
export function powerBar({ kw, limitKw, fullKw, tone, label, text }) {
  const size = Math.abs(kw ?? 0);
  const end = Math.max(limitKw == null ? (fullKw ?? 0) : limitKw * 1.15, size) || 1;
  const range = { "aria-valuemin": 0, "aria-valuemax": end, "aria-valuenow": size, "aria-valuetext": text };
  const kind = `${tone} ${limitKw != null && size > limitKw ? "over" : ""}`;
  return h(".bar", { role: "meter", "aria-label": label, class: kind, ...range },
    h(".fill", { style: { "--share": size / end } }),
    limitKw != null && h(".mark", { style: { "--share": limitKw / end } }));
}

/**
 * `rows` are strings of 0 and 1, margin included, as gridwarden_ciu.pairing.qr_rows makes them.
 * @type {(rows: string[], label: string) => SVGElement}
 */
export function qrCode(rows, label) {
  const d = rows.flatMap((row, y) => [...row.matchAll(/1+/g)].map(({ 0: run, index }) =>
    `M${index} ${y}h${run.length}v1h-${run.length}z`)).join("");
  const viewBox = `0 0 ${rows.length} ${rows.length}`;
  return svg("svg.qr", { viewBox, role: "img", "aria-label": label }, svg("path", { d }));
}

/**
 * Links for a `nav.tabs`. `pages` has an entry for each name in `#/name`.
 * @type {(pages: Record<string, { title: string, icon?: Shape, count?: number }>, current: string) => HTMLElement[]}
 */
export const tabs = (pages, current) => Object.entries(pages).map(([name, page]) =>
  h("a", { href: `#/${name}`, "aria-current": name === current ? "page" : null },
    page.icon && icon(page.icon), page.title, (page.count ?? 0) > 0 && h("span.count", page.count)));

/** Light, dark or the system's. Call it with nothing at the start, to apply what was chosen. */
export function theme(chosen = localStorage.getItem("gridwarden.theme") ?? "system") {
  localStorage.setItem("gridwarden.theme", chosen);
  document.documentElement.dataset.theme = chosen;
  return chosen;
}
