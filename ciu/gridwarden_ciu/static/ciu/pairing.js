// Both ends of pairing: the screen of a phone that has no token, and the list of those that have.
import { confirm, dialog } from "../kit/dialogs.js";
import { h } from "../kit/dom.js";
import { dateTime, duration } from "../kit/format.js";
import { FieldError, field, form } from "../kit/forms.js";
import { icon } from "../kit/icons.js";
import { badge, banner, card, empty, loading, qrCode } from "../kit/parts.js";
import { session } from "./site.js";
import { refusalText, t } from "./texts.js";

export function pairingScreen({ code, wasPaired, onPaired }) {
  async function submit(values) {
    const { token } = await session.post("/ciu/phones", values).catch((problem) => {
      throw problem.reason === "bad_code" ? new FieldError("secret", refusalText(problem)) : new Error(refusalText(problem));
    });
    session.token = token;
    onPaired();
  }
  const typed = { autocomplete: "off", autocapitalize: "characters", spellcheck: "false", placeholder: "XXXX-XXXX-XXXX" };
  const line = { required: true, maxlength: 40, pattern: ".*\\S.*" };
  return h(".stack.sign-in",
    wasPaired && banner({ tone: "info", title: t("pair.ended"), role: "alert" }),
    card(t("pair"), !code && h("p.quiet", t("pair.about")), form({ action: t("pair"), submit },
      field({ name: "secret", label: t("pair.code"), value: code, ...line, ...typed }),
      field({ name: "name", label: t("pair.name"), value: t("pair.name.usual"), ...line }))));
}

/** A browser that came in by the customer's own link becomes a phone like any other. */
export async function pairThisBrowser() {
  const { code } = await session.post("/ciu/pairings");
  session.token = (await session.post("/ciu/phones", { secret: code, name: t("pair.name.usual") })).token;
}

/** `attempt(work)` runs the work, and shows what went wrong. */
export function phoneList(phones, site, attempt) {
  if (!phones) return loading(t("loading"));
  return [
    phones.length ? h("ul.list", phones.map((phone) => entry(phone, site, attempt))) : empty("phone", t("phones.none")),
    h(".row",
      h("button", { onclick: () => attempt(showCode) }, icon("plus"), t("phones.add")),
      !site.phone && h("button.plain", { onclick: signOut }, t("phones.forget"))),
  ];
}

function entry({ id, name, paired, last_push }, site, attempt) {
  async function unpair() {
    const question = { title: t("unpair.ask", { name }), body: h("p", t("unpair.warn")) };
    if (!(await confirm({ ...question, action: t("unpair"), cancel: t("cancel"), tone: "bad" }))) return;
    await session.delete(`/ciu/phones/${id}`);
  }
  return h("li", { key: id }, icon("phone"),
    h("div",
      h("p", h("bdi", name), " ", id === site.phone && badge("info", t("phones.this"), "good")),
      h("p", h("small", t("phones.since", { time: dateTime(paired) }))),
      last_push && h("small", t(`push.${last_push.state}`, { time: dateTime(last_push.time) }))),
    h("button.small", { "aria-label": t("unpair.named", { name }), onclick: () => attempt(unpair) }, t("unpair")));
}

async function showCode() {
  const { code, qr, lasts_s } = await session.post("/ciu/pairings");
  const box = dialog(t("phones.add"),
    h("p.quiet", t("phones.scan", { duration: duration(lasts_s) })), qrCode(qr, t("phones.qr")), h("p.code", code),
    h("button", { onclick: () => box.close() }, t("done")));
}

function signOut() {
  session.token = null;
  session.onSignedOut();
}
