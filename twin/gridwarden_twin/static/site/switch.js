// A site's load switch. What it was commanded to do and what it was seen to do are two things.
/** @import { Look } from "/static/kit/parts.js" */
import { h } from "/static/kit/dom.js";
import { duration, setting } from "/static/kit/format.js";
import { badge, banner, facts } from "/static/kit/parts.js";
import { limitsText } from "../parts/limits.js";
import { capitalise, period } from "../parts/lists.js";
import { reportCard } from "./report-card.js";

/** @type {Record<string, Look>} */
const SUPPLY = { on: ["good", "On"], off: ["bad", "Off", "power"], unknown: ["warning", "Not known"] };
const HOLDERS = { utility: "the utility", utility_group: "the utility", installer: "the installer", customer: "the customer", state_lost: "the gateway, which lost its saved state" };

/** The twin works out `supply` from the contact and the meter, and never from the command. */
export function switchCard(site) {
  const { supply, reported: { switch: relay, demand } } = site;
  const doubt = !supply.confirmed && banner({ tone: supply.state === "unknown" ? "warning" : "bad", shape: "warning", title: supply.text }, h("p", supply.evidence));
  return reportCard(site, "Load control", doubt, facts([
    ["Supply, as seen", supply.confirmed || supply.state === "unknown" ? badge(...SUPPLY[supply.state]) : badge("bad", capitalise(supply.state), "warning")],
    ["Switch seen to be", capitalise(supply.position ?? "not known")],
    ["Switch told to be", capitalise(relay.commanded ?? "nothing yet")],
    relay.pending && ["After its random delay", capitalise(relay.pending)],
    relay.holds.length > 0 && ["Held open by", [...new Set(relay.holds.map((hold) => HOLDERS[hold] ?? hold))].join(", ")],
    relay.lockout_s > 0 && ["Lockout left", duration(relay.lockout_s)],
    demand && ["Rating", setting(demand.rated_kw, "kW")],
    demand && ["Demand alarm", demand.alarm ? badge("warning", "Sounding", "bell") : "Off"],
  ]), demand?.windows.map((one) => banner({ tone: "info", shape: "calendar", title: `${one.running ? "In force" : "Coming"}: ${limitsText(one)}` },
    h("p", period(one.start, one.end)))));
}
