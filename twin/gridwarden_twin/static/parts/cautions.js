// What a dry run warns of, as every confirmation shows it.
import { h } from "/static/kit/dom.js";
import { banner } from "/static/kit/parts.js";
import { count } from "./lists.js";

const MOST_NAMED = 200;
const LISTS = {
  cannot_meet: ["bad", "cannot meet it"],
  will_refuse: ["warning", "will refuse it"],
  will_loosen: ["warning", "will have a looser limit"],
};

/** `dryRuns` are the answers of one dry run or of several. `more` are the caller's own sentences. */
export function dryRunWarnings(dryRuns, ...more) {
  const gathered = (name) => dryRuns.flatMap((dryRun) => dryRun[name] ?? []);
  const notes = [...new Set([...more, ...gathered("notes")])].filter(Boolean);
  return [
    ...Object.entries(LISTS).map(([name, [tone, outcome]]) => siteList(gathered(name), tone, outcome)),
    notes.length > 0 && banner({ tone: "info", title: "Before you send" }, notes.map((text) => h("p", text))),
  ].filter(Boolean);
}

function siteList(entries, tone, outcome) {
  const sites = [...new Map(entries.map((one) => [one.site, one])).values()], unnamed = sites.length - MOST_NAMED;
  const byReason = [...Map.groupBy(sites.slice(0, MOST_NAMED), ({ why }) => why)];
  return sites.length > 0 && banner({ tone, title: `${count(sites.length, "site")} ${outcome}` },
    h("ul.named", byReason.map(([why, own]) => h("li", h("span.names", own.map(({ site }) => site).join(", ")), `: ${why}`)),
      unnamed > 0 && h("li", `And ${count(unnamed, "other")}.`)));
}
