// Timetabled limits from named sources: what has been sent, and which sites lack tomorrow's.
import { h } from "/static/kit/dom.js";
import { NO_VALUE, day, duration } from "/static/kit/format.js";
import { field } from "/static/kit/forms.js";
import { card, empty } from "/static/kit/parts.js";
import { fileForm } from "../envelopes/file-form.js";
import { USUAL_SOURCE, limitsForm } from "../envelopes/limits-form.js";
import { OPERATORS, may, withQuery } from "../frame/session.js";
import { ZONE, addDays, localText } from "../parts/calendar.js";
import { dataTable, linkButton, siteLink, twoLines } from "../parts/lists.js";
import { sentOrders } from "../parts/orders.js";

export default {
  title: "Envelopes", icon: "chart", section: "Control", order: 45,
  open(view) {
    if (view.parts[0] === "new" && may(OPERATORS)) return limitsForm(view);
    return view.parts[0] === "import" && may(OPERATORS) ? fileForm(view) : overview(view);
  },
};

function overview(view) {
  const actions = may(OPERATORS) && [linkButton("#/envelopes/new", null, "Send limits"), linkButton("#/envelopes/import", "plus", "Upload a file", "primary")];
  return [
    view.heading("Envelopes", { about: "Timetabled limits that sites steer to, even with no link. They never open the switch.", actions }),
    sitesMissingSteps(view), card("Sent", sentOrders(view, "limits", "No limits have been sent.")),
  ];
}

const length = (minutes) => (minutes ? duration(60 * minutes) : NO_VALUE);

function sitesMissingSteps(view) {
  const source = () => view.query.source || USUAL_SOURCE, date = () => view.query.day || localText(addDays(new Date(), 1)).slice(0, 10);
  const onchange = ({ target }) => view.ask({ [target.name]: target.value.trim() });
  const route = () => withQuery("/limits/missing", { source: source(), day: date(), timezone: ZONE, groups: view.query.group, limit: 20 });
  const whose = () => (view.query.group ? `of ${view.query.group}` : `that has lately had limits from ${source()}`);
  return card("Sites that lack a day's steps",
    h(".grid.asked", { onchange },
      field({ name: "day", label: "Day", type: "date", value: date(), hint: `In ${ZONE}. It starts as tomorrow.` }),
      field({ name: "source", label: "Source", value: source(), maxlength: 64 }),
      field({ name: "group", label: "Group", value: view.query.group, maxlength: 64, hint: "Name one to check all its sites." })),
    view.paged(route, (items) => h(".live", dataTable([
      { title: "Site", cell: ({ site, why }) => twoLines(siteLink(site), why) },
      { title: "Not sent", labelled: true, number: true, cell: ({ missing_min }) => length(missing_min) },
      { title: "Not yet accepted", labelled: true, number: true, cell: ({ unaccepted_min }) => length(unaccepted_min) },
    ], items.map((one) => ({ ...one, id: one.site })), empty("good", `No site ${whose()} lacks steps for ${day(`${date()}T12:00`)}.`))), { everyMs: 30_000 }));
}
