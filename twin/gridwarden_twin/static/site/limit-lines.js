// The limits that a site's chart draws against its power. Export is below zero.
import { nominalKw, sourceName } from "../parts/limits.js";
import { capitalise } from "../parts/lists.js";

const SIGNS = { import: 1, export: -1 };

/** A line for each source and direction, and another for its steps that the gateway has yet to accept. */
export function orderedLines(items, reported) {
  const drawable = items.filter((one) => Number.isFinite(nominalKw(one, reported)));
  const sources = [...new Set(drawable.map(({ source }) => source))].sort();
  return [...Map.groupBy(drawable, (one) => [one.source, one.direction, one.unit, one.accepted].join()).values()].map((own) => {
    const [{ source, direction, unit, accepted }] = own;
    return {
      name: `${capitalise(sourceName(source))}, ${direction}${unit === "A" ? " at nominal voltage" : ""}${accepted ? "" : ": not yet accepted"}`,
      shade: sources.indexOf(source), tentative: !accepted,
      steps: own.map((one) => [Date.parse(one.start), Date.parse(one.end), SIGNS[direction] * nominalKw(one, reported)]).sort(([a], [b]) => a - b),
    };
  });
}

/** Only a limit that no source's line shows, and that the power has come near: a far one would flatten the line. */
export function presentLines(site, { time_s, power_kw }, to) {
  return Object.entries(SIGNS).flatMap(([direction, sign]) => {
    const kw = site[`${direction}_limit_kw`], isSourced = site.reported.limits?.some((one) => one.direction === direction && one.binding);
    if (kw == null || isSourced || !power_kw.some((one) => sign * one > kw / 2)) return [];
    return [{ name: `Present ${direction} limit`, limit: true, points: [[time_s[0] * 1000, sign * kw], [to, sign * kw]] }];
  });
}
