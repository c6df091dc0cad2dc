// Lines or bars against time. Pointer and arrow keys both read values off it.
/** @import { Child } from "./dom.js" */
import { h, patch, svg } from "./dom.js";
import { amount, dateTime, day, number, timeOfDay } from "./format.js";

const MARGIN = { top: 26, right: 8, bottom: 22, left: 42 };
const MINUTE_MS = 60_000, DAY_MS = 86_400_000;
const TICKS_MIN = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10_080, 43_200, 129_600];

/**
 * @typedef {[ms: number, value: number | null]} Point A null value is a gap.
 *
 * @typedef {object} Series It has either points, in order of time, or the steps of a timetabled limit.
 * @property {string} name
 * @property {Point[]} [points]
 * @property {number[][]} [steps] Each is [fromMs, toMs, value].
 * @property {boolean} [limit] The points are drawn as a limit.
 * @property {boolean} [below] The points hang under the axis.
 * @property {number} [shade] Steps with the same shade share a colour.
 * @property {boolean} [tentative] The steps are dashed.
 *
 * @typedef {object} Axes
 * @property {number} from
 * @property {number} to
 * @property {string} unit
 * @property {boolean} [fromZero]
 * @property {number} [barMs] Each point is a bar of this length.
 * @property {number} [nowMs] What lies after it is tinted.
 * @property {[ms: number, label: string][]} [ticks] With `when`, it replaces the usual wording of times.
 * @property {(ms: number) => string} [when]
 *
 * @typedef {Series & { points: Point[] }} Line
 * @typedef {Axes & { series: Line[] }} Plot
 * @typedef {{ across: number, levels: number[], x: (ms: number) => number, y: (value: number) => number }} Scale
 */

/**
 * Returns a figure with a method `draw`.
 * @param {{ label: string, height?: number }} options
 */
export function chart({ label, height = 220 }) {
  /** @type {Plot} */
  let plot;
  /** @type {number | null} */
  let cursorMs = null;
  const canvas = svg("svg", { height, role: "img", "aria-label": label, tabindex: 0 });
  const caption = h("figcaption.row");
  const figure = h("figure.chart", canvas, caption);
  const times = () => [...new Set(plot?.series.flatMap(({ points }) => points.map(([ms]) => ms)))].sort((a, b) => a - b);

  function render() {
    if (!plot || !canvas.clientWidth) return;
    const scale = scales(plot, canvas.clientWidth, height);
    const x = cursorMs === null ? null : scale.x(cursorMs + (plot.barMs ?? 0) / 2);
    patch(canvas, futureTint(plot, scale, height), axes(plot, scale, height), plot.series.map((one, index) => marks(one, index, plot, scale)),
      x !== null && svg("line.cursor", { x1: x, x2: x, y1: MARGIN.top, y2: height - MARGIN.bottom }));
    patch(caption, legend(plot, cursorMs));
  }

  /** @param {number | null | undefined} ms */
  function point(ms) {
    cursorMs = ms ?? null;
    render();
  }

  canvas.onpointermove = canvas.onpointerdown = ({ offsetX }) => {
    if (!plot) return;
    const { x } = scales(plot, canvas.clientWidth, height);
    const away = (/** @type {number} */ ms) => Math.abs(x(ms + (plot.barMs ?? 0) / 2) - offsetX);
    point(times().sort((a, b) => away(a) - away(b)).at(0));
  };
  canvas.onkeydown = ({ key }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key], all = times();
    caption.ariaLive = "polite";
    if (step) point(cursorMs === null ? all.at(-1) : (all[all.indexOf(cursorMs) + step] ?? cursorMs));
  };
  canvas.onpointerleave = ({ pointerType }) => pointerType === "mouse" && point(null);
  canvas.onblur = () => {
    caption.ariaLive = null;
    point(null);
  };
  new ResizeObserver(render).observe(figure);

  /** @param {Axes & { series: Series[] }} next */
  function draw(next) {
    plot = { ...next, series: next.series.map((one) => asLine(one, next)).filter((one) => one.steps?.length !== 0) };
    point(times().find((ms) => ms === cursorMs));
  }
  return Object.assign(figure, { draw });
}

/**
 * Each step's start is a point too, so that the scale allows for it and the keys stop at it.
 * @type {(series: Series, span: Axes) => Line}
 */
function asLine(series, { from, to }) {
  if (!series.steps) return { points: [], ...series };
  const steps = series.steps.map(([start, end, value]) => [Math.max(start, from), Math.min(end, to), value]).filter(([start, end]) => start < end);
  return { ...series, steps, points: steps.map(([start, , value]) => [start, value]) };
}

/** @type {(plot: Plot, scale: Scale, height: number) => Child} */
function futureTint({ from, to, nowMs = Infinity }, { x }, height) {
  if (nowMs >= to) return null;
  const left = x(Math.max(from, nowMs));
  return svg("g.future", { key: "future" }, svg("rect", { x: left, y: MARGIN.top, width: x(to) - left, height: height - MARGIN.top - MARGIN.bottom }),
    nowMs >= from && svg("text", { x: left, y: MARGIN.top - 6, "text-anchor": "middle" }, "Now"));
}

/** @type {(plot: Plot, width: number, height: number) => Scale} */
function scales({ series, from, to, fromZero = true }, width, height) {
  let [least, most] = fromZero ? [0, 0] : [Infinity, -Infinity];
  for (const { points, below } of series) {
    for (const [, value] of points) {
      if (value === null) continue;
      [least, most] = [Math.min(least, below ? -value : value), Math.max(most, below ? -value : value)];
    }
  }
  if (!(least < most)) [least, most] = Number.isFinite(least) ? [least, least + 1] : [0, 1];
  const rough = (most - least) / 4, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((times) => times * decade >= rough) ?? 10);
  const low = Math.floor(least / step), high = Math.ceil(most / step);
  const across = width - MARGIN.left - MARGIN.right, down = height - MARGIN.top - MARGIN.bottom;
  return {
    across,
    levels: Array.from({ length: high - low + 1 }, (_, index) => (low + index) * step),
    x: (ms) => MARGIN.left + (across * (ms - from)) / (to - from || 1),
    y: (value) => MARGIN.top + (down * (high - value / step)) / (high - low),
  };
}

/** @type {(plot: Plot, scale: Scale, height: number) => Child} */
function axes(plot, { across, levels, x, y }, height) {
  const unsigned = plot.series.some(({ below }) => below);
  return svg("g",
    svg("text", { x: MARGIN.left - 6, y: 10, "text-anchor": "end" }, plot.unit),
    levels.map((level) => [
      svg(level ? "line.rule" : "line.zero", { x1: MARGIN.left, x2: MARGIN.left + across, y1: y(level), y2: y(level) }),
      svg("text", { x: MARGIN.left - 6, y: y(level) + 4, "text-anchor": "end" }, number(unsigned ? Math.abs(level) : level, 3, 0)),
    ]),
    (plot.ticks ?? timeTicks(plot, across / 80)).filter(([ms]) => x(ms) < MARGIN.left + across - 14).map(([ms, text]) =>
      svg("text", { x: x(ms), y: height - 5, "text-anchor": "middle" }, text)));
}

/** @type {(plot: Plot, most: number) => [number, string][]} */
function timeTicks({ from, to }, most) {
  const stepMs = MINUTE_MS * (TICKS_MIN.find((minutes) => (to - from) / (minutes * MINUTE_MS) <= Math.ceil(most)) ?? 525_600);
  const offsetMs = new Date(from).getTimezoneOffset() * MINUTE_MS;
  /** @type {[number, string][]} */
  const ticks = [];
  for (let ms = Math.ceil((from - offsetMs) / stepMs) * stepMs + offsetMs; ms <= to; ms += stepMs) {
    ticks.push([ms, stepMs < DAY_MS ? timeOfDay(ms) : day(ms + DAY_MS / 12)]);
  }
  return ticks;
}

/** @type {(series: Series, index: number) => string} */
function colour({ steps, shade = 0, tentative, limit }, index) {
  if (steps) return `steps series-${["limit", 3, 2][shade % 3]}${tentative ? " tentative" : ""}`;
  return `series-${limit ? "limit" : (index % 3) + 1}`;
}

/**
 * A step that follows straight on from the last is joined to it.
 * @type {(steps: number[][], x: Scale["x"], y: Scale["y"]) => string}
 */
const stepPath = (steps, x, y) => steps.map(([start, end, value], at) =>
  `${steps[at - 1]?.[1] === start ? "V" : `M${x(start).toFixed(1)} `}${y(value).toFixed(1)}H${x(end).toFixed(1)}`).join("");

/** @type {(series: Line, index: number, plot: Plot, scale: Scale) => Child} */
function marks(series, index, { barMs }, { x, y }) {
  if (series.steps) return svg("path.line", { class: colour(series, index), d: stepPath(series.steps, x, y) });
  const isBars = barMs && !series.limit;
  const d = series.points.map(([ms, size], at) => {
    if (size === null) return "";
    const top = y(series.below ? -size : size).toFixed(1);
    if (!isBars) return `${series.points[at - 1]?.[1] == null ? "M" : "L"}${x(ms).toFixed(1)} ${top}h0`;
    const width = x(ms + barMs) - x(ms);
    return `M${x(ms) + width * 0.14} ${y(0)}V${top}h${width * 0.72}V${y(0)}z`;
  });
  return svg(isBars ? "path.bars" : "path.line", { class: colour(series, index), d: d.join("") });
}

/** @type {(plot: Plot, cursorMs: number | null) => Child} */
function legend({ series, unit, barMs, when = dateTime }, cursorMs) {
  const entries = series.map((one, index) => {
    const sample = barMs && !one.limit
      ? svg("path.bars", { class: colour(one, index), d: one.below ? "M4 0h12l-6 10z" : "M4 10h12l-6-10z" })
      : svg("path.line", { class: colour(one, index), d: "M1 5h18" });
    const value = one.steps ? one.steps.find(([start, end]) => cursorMs !== null && start <= cursorMs && cursorMs < end)?.[2] : one.points.find(([ms]) => ms === cursorMs)?.[1];
    return h("span", svg("svg", { viewBox: "0 0 20 10", "aria-hidden": true }, sample), one.name,
      cursorMs !== null && h("strong", ` ${amount(value, unit)}`));
  });
  return [entries, cursorMs !== null && h("span.quiet", when(cursorMs))];
}
