// Enrolment labels, to print and stick on gateways.
import { h } from "/static/kit/dom.js";
import { qrCode } from "/static/kit/parts.js";
import { session } from "../frame/session.js";
import { saveFile } from "./acts.js";
import { button, count, pager } from "./lists.js";

const PAGE_SIZE = 48;

/** `invited` holds { id, name, token }. Only the twin's hash of a token is kept, so this is their one showing. */
export function labelSheet(view, invited, expires) {
  let first = 0, drawn;
  const names = new Map(invited.map(({ id, name }) => [id, name]));
  const tokens = () => new Blob([invited.slice(first, first + PAGE_SIZE).map(({ token }) => token).join("\n")]);
  function load() {
    drawn ??= session.call("POST", "/labels", tokens()).catch((problem) => {
      drawn = null;
      throw problem;
    });
    return drawn;
  }
  const turn = (to) => () => {
    [first, drawn] = [to, null];
    view.refresh();
  };
  const list = () => new Blob([["id,token", ...invited.map(({ id, token }) => `${id},${token}`), ""].join("\r\n")], { type: "text/csv" });
  return h("section.card",
    h(".row.apart", h("h2", { tabindex: -1 }, count(invited.length, "enrolment label")),
      h(".row", button("Save as CSV", () => saveFile("enrolment-tokens.csv", list())), button("Print", () => print(), "small primary"))),
    h("p.quiet", "Print or save them now: they are not shown again. Each enrols one gateway, so treat it like a key."),
    view.live(load, ({ items }) => [
      h(".labels", items.map((one) => label(one, names.get(one.site), expires))),
      pager(`Labels from ${first + 1}`, first > 0 && turn(first - PAGE_SIZE), first + PAGE_SIZE < invited.length && turn(first + PAGE_SIZE)),
    ], { everyMs: 60_000 }));
}

const label = ({ site, token, qr }, name, expires) => h("article.label", { key: site },
  qrCode(qr, `Enrolment token for ${site}`),
  h(".stack.tight", h("strong", site), name && h("p", name),
    h("small", `Use by ${new Date(expires).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" })}`),
    h("code", "gridwarden enrol SITE_FILE TOKEN")),
  h("code.token", token));
