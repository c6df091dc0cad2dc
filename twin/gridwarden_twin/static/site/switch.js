// A site's load switch. What it was commanded to do and what it was seen to do are two things.
/** @import { Look } from "/static/kit/parts.js" */
import { h } from "/static/kit/dom.js";
import { duration, setting } from "/static/kit/format.js";
import { badge, banner, facts } from "/static/kit/parts.js";
import { limitsText } from "../parts/limits.js";
import { capital, period } from "../parts/lists.js";
import { reportCard } from "./report-card.js";

/** @type {Record<string, Look>} */
const SUPPLY = { on: ["good", "On"], off: ["bad", "Off", "power"], unknown: ["warning", "Not known"] };

/** The twin works out `supply` from the contact and the meter, and never from the command. */
export function switchCard(site) {
  const { supply, reported: { switch: relay, demand } } = site;
  const doubt = !supply.confirmed && banner({ tone: supply.state === "unknown" ? "warning" : "bad", shape: "warning", title: supply.text }, h("p", supply.evidence));
  return reportCard(site, "Load control", doubt, facts([
    ["Supply, as seen", supply.confirmed || supply.state === "unknown" ? badge(...SUPPLY[supply.state]) : badge("bad", capital(supply.state), "warning")],
    ["Switch seen to be", capital(supply.position ?? "not known")],
    ["Switch told to be", capital(relay.commanded ?? "nothing yet")],
    relay.pending && ["After its random delay", capital(relay.pending)],
    relay.holds.length > 0 && ["Held open by", relay.holds.join(", ").replaceAll("_", " ")],
    relay.lockout_s > 0 && ["Lockout left", duration(relay.lockout_s)],
    demand && ["Rating", setting(demand.rated_kw, "kW")],
    demand && ["Demand alarm", demand.alarm ? badge("warning", "Sounding", "bell") : "Off"],
  ]), demand?.windows.map((one) => banner({ tone: "info", shape: "calendar", title: `${one.running ? "In force" : "Coming"}: ${limitsText(one)}` },
    h("p", period(one.start, one.end)))));
}
