// Today's demand by the half hour, and a week's energy by the day.
import { poll } from "../kit/api.js";
import { chart } from "../kit/chart.js";
import { h, patch } from "../kit/dom.js";
import { day, number } from "../kit/format.js";
import { card, choices, empty, loading } from "../kit/parts.js";
import { session } from "./site.js";
import { t } from "./texts.js";

const DIRECTIONS = ["import", "export"];
const WEEK = [0, 1, 2, 3, 4, 5, 6];

export function open() {
  let period = "today", usage, problem;
  const head = h(".stack"), figure = chart({ label: t("usage.chart"), height: 260 });

  function choose(chosen) {
    period = chosen;
    draw();
  }

  function draw() {
    const rows = usage ? since(midnight(period === "today" ? 0 : -6), usage) : [];
    const periods = { today: t("usage.today"), week: t("usage.week") };
    patch(head,
      h(".row.apart", h("h2", t("tab.usage")), choices(t("usage.period"), periods, period, choose)),
      rows.length ? totals(rows)
        : usage ? empty("chart", t("usage.none"))
        : problem ? empty("offline", t("link.no_connection")) : loading(t("loading")));
    figure.hidden = !rows.length;
    if (rows.length) figure.draw(period === "today" ? today(rows, usage.step_s) : week(rows));
  }

  draw();
  const polling = poll(() => session.get("/ciu/usage"), (...answer) => {
    [usage, problem] = answer;
    draw();
  }, { everyMs: 30_000 });
  return { element: card(null, head, figure), close: polling.stop };
}

// By the calendar, since a day on which the clocks change is not 24 hours long.
function midnight(daysFromNow) {
  const now = new Date();
  return new Date(now.getFullYear(), now.getMonth(), now.getDate() + daysFromNow).getTime();
}

const since = (fromMs, { items }) => items
  .map(([startS, importKwh, exportKwh, measuredS]) => ({ ms: startS * 1000, import: importKwh, export: exportKwh, measuredS }))
  .filter(({ ms }) => ms >= fromMs);

const sum = (rows, direction) => rows.reduce((total, row) => total + row[direction], 0);

const totals = (rows) => h(".grid.totals", DIRECTIONS.map((direction) =>
  h("div", h("p.quiet", t(`power.${direction}`)), h("p.figure", number(sum(rows, direction)), h("small", " kWh")))));

const series = (rows, pointsOf) => DIRECTIONS
  .filter((direction) => direction === "import" || sum(rows, direction) > 0)
  .map((direction) => ({ name: t(`power.${direction}`), below: direction === "export", points: pointsOf(direction) }));

function today(rows, stepS) {
  const meanKw = (direction) => rows.map((row) => [row.ms, row.measuredS ? (row[direction] * 3600) / row.measuredS : null]);
  return { series: series(rows, meanKw), from: midnight(0), to: midnight(1), unit: "kW", barMs: stepS * 1000 };
}

function week(rows) {
  const days = WEEK.map((index) => rows.filter(({ ms }) => ms >= midnight(index - 6) && ms < midnight(index - 5)));
  const dailyKwh = (direction) => days.map((its, index) => [index, its.length ? sum(its, direction) : null]);
  const name = (index) => new Date(midnight(index - 6)).toLocaleDateString(undefined, { weekday: "short" });
  const ticks = WEEK.map((index) => [index + 0.5, name(index)]), when = (index) => day(midnight(index - 6));
  return { series: series(rows, dailyKwh), from: 0, to: WEEK.length, unit: "kWh", barMs: 1, ticks, when };
}
