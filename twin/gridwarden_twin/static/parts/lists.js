// Tables, and what goes with them: searching, filtering and turning pages.
/** @import { Child } from "/static/kit/dom.js" */
/** @import { Shape } from "/static/kit/icons.js" */
import { findAll, h } from "/static/kit/dom.js";
import { dateTime, day, number, timeOfDay } from "/static/kit/format.js";
import { icon } from "/static/kit/icons.js";
import { badge, table } from "/static/kit/parts.js";
import { ageNote } from "../frame/age.js";

const TYPING_MS = 200;

/** @type {(many: number, noun: string) => string} */
export const count = (many, noun) => `${number(many, 0)} ${noun}${many === 1 ? "" : "s"}`;
export const capitalise = (text) => text.charAt(0).toUpperCase() + text.slice(1).replaceAll("_", " ");
export const timeElement = (time) => h("time", { datetime: time, title: new Date(time).toString() }, dateTime(time));
export const siteLink = (id, text = id) => h("a.name", { href: `#/sites/${id}` }, text);
/** @type {(first: Child, second?: Child) => Child} */
export const twoLines = (first, second) => [h("div", first), second && h("small", second)];
/** @type {(href: string, shape: Shape | null, text: string, kind?: string) => HTMLAnchorElement} */
export const linkButton = (href, shape, text, kind) => h("a.button", { href, class: kind }, shape && icon(shape), text);
export const button = (text, onclick, kind = "small") => h("button", { type: "button", class: kind, onclick }, text);

export const period = (start, end) =>
  `${day(start)}, ${timeOfDay(start)} to ${day(start) === day(end) ? "" : `${day(end)}, `}${timeOfDay(end)}`;

/**
 * The kit's table, or `none` if there are no rows. On a phone each row folds into a few lines:
 * a column that is `minor` is left out, and one that is `labelled` carries its title.
 * Give `site` if the rows come from its report, so that their age is the report's.
 */
export function dataTable(columns, rows, none, site) {
  if (!rows.length) return none;
  const shown = columns.filter(Boolean);
  const element = table(shown.map((one) => ({ ...one, title: one.title ?? h("span.unseen", "Actions") })), rows);
  element.classList.add("records");
  for (const cell of [...findAll(element, "th"), ...findAll(element, "td")]) {
    const { title, minor, labelled } = shown[cell.cellIndex];
    if (minor) cell.classList.add("minor");
    if (labelled) cell.dataset.title = title;
    if (!title) cell.classList.add("actions");
  }
  const age = ageNote(site);
  if (age) element.prepend(age);
  return element;
}

/** `back` and `on` turn the page, or are false at an end. There a button keeps its place, and the focus. */
export function pager(text, back, on) {
  const turn = (go, ...label) => h("button.small", { type: "button", "aria-disabled": !go, onclick: go || null }, label);
  return Boolean(back || on) && h(".row.apart", { key: "pager" }, h("small", text),
    h(".row", turn(back, icon("left"), "Previous"), turn(on, "Next", icon("right"))));
}

/** Sets `search` in the view's query as it is typed. The key / goes to it. */
export function searchBox(view, label) {
  let timer;
  function oninput() {
    clearTimeout(timer);
    timer = setTimeout(() => view.signal.aborted || view.ask({ search: input.value.replace(/\s+/g, " ").trim(), offset: null }), TYPING_MS);
  }
  const input = h("input", { type: "search", "aria-label": label, placeholder: label, maxlength: 160, value: view.query.search, oninput });
  addEventListener("keydown", (event) => {
    const isTyping = event.target instanceof Element && event.target.closest("input, textarea, select, dialog");
    if (event.key !== "/" || event.ctrlKey || event.metaKey || isTyping) return;
    event.preventDefault();
    input.focus();
  }, { signal: view.signal });
  return h(".search", icon("search"), input);
}

/** Sets `name` in the view's query. `options` maps each value to its label. */
export const filter = (view, name, label, options) =>
  h("select", { "aria-label": label, onchange: ({ target }) => view.ask({ [name]: target.value, offset: null }) },
    Object.entries(options).map(([value, text]) => h("option", { value, selected: value === (view.query[name] ?? "") }, text)));

/** `looks` maps each state to its tone and shape. Those with no count are left out. */
export const countBadges = (states, looks) => h(".row.badges", Object.entries(looks).map(([state, [tone, shape]]) =>
  states[state] > 0 && badge(tone, `${number(states[state], 0)} ${state.replace("_", " ")}`, shape)));

/** A large figure with its name. */
export const tile = (name, value, unit, note) =>
  h(".card.tile.live", h("small", name), h("p.figure", value, unit && h("small", ` ${unit}`)), note && h("small", note), ageNote());

/** Power as a value and its unit. */
export const powerAndUnit = (kw) => (Math.abs(kw) >= 10_000 ? [number(kw / 1000, 1), "MW"] : [number(kw, 1), "kW"]);
