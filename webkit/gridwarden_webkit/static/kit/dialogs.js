/** @import { Child, Children } from "./dom.js" */
/** @import { Tone } from "./parts.js" */
import { h } from "./dom.js";

const TOAST_MS = 4000;
const toasts = document.body.appendChild(h(".toasts", { role: "status" }));

/**
 * Says briefly that something worked. Errors belong beside their cause, where they stay.
 * @param {string} text
 */
export function toast(text) {
  const note = h("p", text);
  toasts.replaceChildren(note);
  setTimeout(() => note.remove(), TOAST_MS);
}

export const clearToast = () => toasts.replaceChildren();

/**
 * Opens a modal dialog, which Escape or its own `close()` removes.
 * @type {(title: string, ...content: Children) => HTMLDialogElement}
 */
export function dialog(title, ...content) {
  const box = h("dialog", { "aria-label": title }, h(".stack", h("h2", title), content));
  box.addEventListener("close", () => box.remove());
  document.body.appendChild(box).showModal();
  return box;
}

export function closeDialogs() {
  for (const box of document.querySelectorAll("dialog")) box.close();
}

/**
 * Resolves to whether the user agreed. Focus starts on the way out, so Enter does no harm.
 * @type {(question: { title: string, body: Child, action: string, cancel?: string, tone?: Tone }) => Promise<boolean>}
 */
export function confirm({ title, body, action, cancel = "Cancel", tone = "info" }) {
  const box = dialog(title, body, h(".row.buttons",
    h("button", { autofocus: true, onclick: () => box.close() }, cancel),
    h("button.primary", { class: tone, onclick: () => box.close("yes") }, action)));
  return new Promise((resolve) => box.addEventListener("close", () => resolve(box.returnValue === "yes")));
}
