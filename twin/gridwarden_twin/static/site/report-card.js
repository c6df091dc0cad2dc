import { h } from "/static/kit/dom.js";
import { ageNote } from "../frame/age.js";

/** A card of figures from a site's last report. It gives their age once they are stale. */
export const reportCard = (site, title, ...content) =>
  h("section.card.live", { key: title, "aria-label": title }, h(".row.apart", h("h2", title), ageNote(site)), content);
