// One rollout: its waves, its sites, and the means to pause, resume or abort it.
import { h, patch } from "/static/kit/dom.js";
import { NO_VALUE, dateTime } from "/static/kit/format.js";
import { field } from "/static/kit/forms.js";
import { badge, banner, card, empty } from "/static/kit/parts.js";
import { OPERATORS, may, session, withQuery } from "../frame/session.js";
import { actionButton, confirmButton, formDialog } from "../parts/acts.js";
import { button, capitalise, count, countBadges, dataTable, filter, siteLink, twoLines } from "../parts/lists.js";

const STATES = { running: ["info", "reset"], paused: ["warning", "clock"], halted: ["bad"], aborted: ["neutral"], finished: ["good"] };
const BUSY = ["info", "reset"];
export const SITE_STATES = {
  failed: ["bad"], rolled_back: ["bad"], silent: ["bad", "offline"], state_3: ["bad"], updated: ["good"],
  trial: BUSY, ready: BUSY, downloading: BUSY, sent: BUSY, waiting: ["neutral", "clock"], skipped: ["neutral"],
};

export const rolloutBadge = ({ state }) => badge(STATES[state][0], capitalise(state), STATES[state][1]);
export const sitesIn = (states) => Object.values(states).reduce((sum, many) => sum + many, 0);
const waveName = (wave) => (wave === null ? NO_VALUE : wave ? `Wave ${wave}` : "Canary");

export function rolloutPage(view) {
  const [id] = view.parts, heading = view.heading("Rollout", { back: ["Rollouts", "#/rollouts"], about: "\u00a0" }), sites = h(".stack");
  const summary = view.live(`/rollouts/${id}`, (rollout) => {
    const { state, why, version, by, created, soak_ends } = rollout, [tone, shape] = STATES[state];
    patch(heading.querySelector("h1"), `Rollout of ${version}`);
    patch(heading.querySelector("p"), `Started by ${by}, ${dateTime(created)}`);
    patch(heading.lastChild, may(OPERATORS) && controls(view, rollout));
    if (!sites.firstChild) sites.append(eachSite(view, id));
    const note = why ?? (state === "running" && soak_ends && `Soaking until ${dateTime(soak_ends)}.`);
    return [h(".live", banner({ tone, shape, title: capitalise(state) }, note && h("p", note))), card("Waves", waves(rollout))];
  });
  return [heading, summary, sites];
}

function controls(view, { id, state }) {
  const act = (what, body) => session.post(`/rollouts/${id}/${what}`, body);
  const submit = (values) => act("resume", values).then(() => view.done("Resumed."));
  const resume = () => formDialog("Resume this rollout?", { action: "Resume", submit },
    field({ name: "skip_troubled", label: "Leave out the sites in trouble", type: "checkbox", hint: "Otherwise they are tried again." }));
  return [
    state === "running" && actionButton(view, "Pause", () => act("pause"), "Paused."),
    ["paused", "halted"].includes(state) && button("Resume", resume),
    ["running", "paused", "halted"].includes(state) && confirmButton(view, {
      label: "Abort", title: "Abort this rollout?", text: "It ends for good. Gateways that have the release keep it.", act: () => act("abort"), done: "Aborted.",
    }),
  ];
}

const waves = ({ waves, wave }) => h(".live", dataTable([
  { title: "Wave", cell: ({ id }) => [h("strong", waveName(id)), id === wave && h("small", " · reached")] },
  { title: "Size", cell: ({ states }) => count(sitesIn(states), "site") },
  { title: "Progress", cell: ({ states }) => countBadges(states, SITE_STATES) },
], waves.map((states, id) => ({ id, states }))));

function eachSite(view, id) {
  const states = { "": "Every site", ...Object.fromEntries(Object.keys(SITE_STATES).map((state) => [state, capitalise(state)])) };
  return card(null, h(".row.apart.toolbar", h("h2", "Sites"), filter(view, "state", "State", states)),
    view.paged(() => withQuery(`/rollouts/${id}/sites`, { state: view.query.state, limit: 50 }), (items) => h(".live", dataTable([
      { title: "Site", cell: ({ site }) => siteLink(site) },
      { title: "Wave", cell: ({ wave }) => waveName(wave) },
      { title: "State", cell: ({ state, detail }) => twoLines(badge(SITE_STATES[state][0], capitalise(state), SITE_STATES[state][1]), detail) },
    ], items.map((one) => ({ ...one, id: one.site })), empty("search", "No site is in this state.")))));
}
