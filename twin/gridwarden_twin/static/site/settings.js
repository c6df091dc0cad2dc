// What the utility has asked for, against what the site reports.
import { toast } from "/static/kit/dialogs.js";
import { h, patch } from "/static/kit/dom.js";
import { NO_VALUE } from "/static/kit/format.js";
import { field } from "/static/kit/forms.js";
import { badge, card, empty } from "/static/kit/parts.js";
import { OPERATORS, may, session } from "../frame/session.js";
import { formDialog } from "../parts/acts.js";
import { linkButton, records } from "../parts/lists.js";
import { SETTINGS, settingName, settingText } from "../parts/settings.js";

export function open(view) {
  const element = h(".stack");
  return { element, update: (site) => patch(element, card(null, versions(site), comparison(view, site))) };
}

const isInStep = ({ desired, reported }) => desired.version === reported.version;

const versions = (site) => h(".row.apart",
  h(".stack.tight", h("h2", "Desired against reported"), h("small", `The twin is at version ${site.desired.version}, and the site at ${site.reported.version}.`)),
  !isInStep(site) ? badge("info", "On its way", "clock") : site.drift.length ? badge("warning", "Settings differ") : badge("good", "In step"));

function comparison(view, site) {
  const { desired: { blci: desired }, reported: { blci: reported }, drift } = site;
  if (reported === null) return empty("sliders", "This site has no load switch. Its CLS limits are set in its site file.");
  const difference = isInStep(site) ? ["warning", "Changed on site"] : ["info", "On its way", "clock"];
  return h(".live", records([
    { title: "Setting", cell: ({ id }) => h("strong", settingName(id)) },
    { title: "Desired", labelled: true, cell: ({ id }) => (id in desired ? settingText(id, desired[id]) : h("span.quiet", "Left to the site")) },
    { title: "Reported", labelled: true, cell: ({ id }) => [reported ? settingText(id, reported[id]) : NO_VALUE, " ", drift.includes(id) && badge(...difference)] },
    may(OPERATORS) && { cell: ({ id }) => changer(view, site, id) },
  ], Object.keys(SETTINGS).map((id) => ({ id }))));
}

function changer(view, site, name) {
  const [title, unit, attributes] = SETTINGS[name];
  if (!attributes) return linkButton(`#/schedules?sites=${site.id}`, null, "Change", "small plain");
  const value = { ...site.reported.blci, ...site.desired.blci }[name], hint = attributes.required === false && unit && "Leave empty for none.";
  async function submit(values) {
    await session.call("PUT", `/sites/${site.id}/settings`, { blci: values });
    toast("Sent to the site.");
    view.refresh();
  }
  const onclick = () => formDialog(`Change a setting at ${site.id}`, { action: "Send", submit },
    field({ name, label: unit ? `${title} (${unit})` : title, type: "number", required: true, value, hint, ...attributes }));
  return h("button.small.plain", { "aria-label": `Change: ${title}`, onclick }, "Change");
}
