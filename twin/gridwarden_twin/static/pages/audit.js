import { h } from "/static/kit/dom.js";
import { card, empty, facts } from "/static/kit/parts.js";
import { ADMINS, withQuery } from "../frame/session.js";
import { notice } from "../parts/acts.js";
import { button, records, searchBox, twoLines, when } from "../parts/lists.js";

const BRIEF = 110;

export default { title: "Audit log", icon: "checklist", section: "Admin", order: 120, roles: ADMINS, open };

function open(view) {
  return [
    view.heading("Audit log", { about: "Every change, and who made it. No entry can be altered or removed." }),
    card(null, h(".toolbar", searchBox(view, "Search by user, site or action")),
      view.paged(() => withQuery("/audit/latest", { search: view.query.search }), (entries) => records([
        { title: "Action", cell: ({ action, body }) => twoLines(h("code", action.replace("/api/v1", "").split("?")[0]), brief(body)) },
        { title: "By", cell: ({ by, role }) => twoLines(by, role) },
        { title: "When", cell: ({ time }) => when(time) },
        { cell: (entry) => button("Details", () => showEntry(entry), "small plain") },
      ], entries.map((entry) => ({ ...entry, id: entry.number })), empty("search", view.query.search ? "No entry matches." : "Nothing has been changed yet.")),
      { everyMs: 5000 })),
  ];
}

function brief(body) {
  const given = Object.entries(body ?? {}).filter(([, value]) => value !== null && String(value) !== "");
  const text = given.map(([name, value]) => `${name} ${typeof value === "string" ? value : JSON.stringify(value).replaceAll('"', "")}`).join(" · ");
  return text.length > BRIEF ? `${text.slice(0, BRIEF)}…` : text;
}

const showEntry = ({ number, time, by, token, address, action, result, body }) => notice(`Entry ${number}`,
  facts([["When", new Date(time).toLocaleString()], ["By", by], token && ["Token's id", token], address && ["From", address], ["Action", action], result && ["Result", result]]),
  h("pre.secret", { tabindex: 0 }, JSON.stringify(body, null, 2)));
