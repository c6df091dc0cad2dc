// Doing things: dialogs that hold a form, actions that ask first, and secrets that are shown once.
/** @import { Children } from "/static/kit/dom.js" */
/** @import { Value } from "/static/kit/forms.js" */
/** @import { Tone } from "/static/kit/parts.js" */
/** @import { View } from "../frame/view.js" */
import { dialog } from "/static/kit/dialogs.js";
import { h } from "/static/kit/dom.js";
import { FieldError, form } from "/static/kit/forms.js";
import { button } from "./lists.js";

/**
 * It closes when `submit` succeeds, unless that gives false. An error stays in it, with what was typed.
 * @param {string} title
 * @param {{ action: string, tone?: Tone, submit(values: Record<string, Value>): unknown }} spec
 * @param {Children} content
 */
export function formDialog(title, { action, tone, submit }, ...content) {
  const cancel = button("Cancel", () => box.close(), "cancel");
  const box = dialog(title, form({ action, tone, buttons: cancel, submit: async (values) => (await submit(values)) === false || box.close() }, content));
  if (!box.querySelector("input, select, textarea")) cancel.focus(); // so that Enter does no harm
  return box;
}

/**
 * A button that asks first, then does `act`, says `done`, and reads the page again.
 * @param {View} view
 * @param {{ label: string, kind?: string, title: string, text: string, action?: string, tone?: Tone, act: () => Promise<unknown>, done: string }} spec
 */
export const confirmButton = (view, { label, kind, title, text, action = label, tone = "bad", act, done }) =>
  button(label, () => formDialog(title, { action, tone, submit: () => act().then(() => view.done(done)) }, h("p", text)), kind);

/** A button for what needs no asking. */
export const actionButton = (view, label, act, done) => button(label, () =>
  act().then(() => view.done(done), (problem) => messageDialog(`${label}: it did not work`, h("p", problem.message))));

export function messageDialog(title, ...content) {
  const box = dialog(title, content, h(".row.buttons", button("Close", () => box.close(), "")));
}

/** Puts a refusal beside this field, unless the twin names another. */
export const faultField = (name) => (problem) => {
  throw [400, 409, 413].includes(problem.status) ? new FieldError(name, problem.message.replace(/^there/, "There"), { cause: problem }) : problem;
};

export function showSecret(title, text, secret) {
  const code = h("code.secret", secret);
  async function copy() {
    getSelection()?.selectAllChildren(code);
    // A page that is not served over HTTPS has no clipboard, so the text is selected as well.
    copier.textContent = await navigator.clipboard?.writeText(secret).then(() => "Copied", () => null) ?? "Selected: now copy it";
  }
  const copier = button("Copy", copy);
  messageDialog(title, h("p", text), code, h(".row", copier));
}

export function saveFile(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
