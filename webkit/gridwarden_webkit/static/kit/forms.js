// Forms whose errors appear beside their fields, and which keep what was typed.
import { h } from "./dom.js";

let fieldsMade = 0;

/** Throw it from `submit` to fault one field. */
export class FieldError extends Error {
  constructor(field, message) {
    super(message);
    this.field = field;
  }
}

/**
 * A labelled input. `type` is an input's, or "textarea"; `options` ({ value: label }) makes a select.
 * Anything else, such as required, min or maxlength, becomes an attribute.
 */
export function field({ name, label, hint, type = "text", options, value, ...attributes }) {
  const id = `field-${++fieldsMade}`;
  const shared = { id, name, "aria-describedby": `${id}-hint ${id}-error`, ...attributes };
  let input;
  if (options) {
    const offered = Object.entries(options).map(([value, text]) => h("option", { value }, text));
    input = h("select", { "data-type": type, ...shared }, offered);
  } else if (type === "textarea") input = h("textarea", shared);
  else input = h("input", { type, step: type === "number" && "any", ...shared });
  if (value !== undefined) setValue(input, value);
  return h(".field", { class: type === "checkbox" && "check" },
    h("label", { for: id }, label), input,
    hint && h("small", { id: `${id}-hint` }, hint), h("p.error", { id: `${id}-error` }));
}

export function setValue(input, value) {
  if (input.type === "checkbox") input.checked = Boolean(value);
  else input.value = value ?? "";
}

/** A number, a flag or trimmed text. An empty field is null. */
export function valueOf(input) {
  if (input.type === "checkbox") return input.checked;
  if (input.type === "file") return input.files[0] ?? null;
  const text = input.value.trim();
  if (text === "") return null;
  return [input.type, input.dataset.type].includes("number") ? Number(text) : text;
}

/**
 * `submit(values, form)` may be async. What it throws is shown beside the field that the message
 * names first, or else above the button.
 */
export function form({ action, submit, tone = "info", buttons }, ...content) {
  const general = h("p.error", { role: "alert" });
  const button = h("button.primary", { class: tone }, action);
  const element = h("form.stack", { novalidate: true, onsubmit }, content, general, h(".row.buttons", button, buttons));
  element.addEventListener("input", ({ target }) => mark(target, ""));

  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaDisabled === "true") return;
    const inputs = [...element.elements].filter((input) => input.name && !input.disabled);
    general.textContent = "";
    for (const input of inputs) mark(input, input.validationMessage);
    const invalid = inputs.find((input) => !input.validity.valid);
    if (invalid) return invalid.focus();
    button.ariaDisabled = "true";
    try {
      await submit(Object.fromEntries(inputs.map((input) => [input.name, valueOf(input)])), element);
    } catch (error) {
      const culprit = blame(inputs, error);
      if (culprit) mark(culprit, error.message), culprit.focus();
      else general.textContent = error.message;
    } finally {
      button.ariaDisabled = null;
    }
  }
  return element;
}

function blame(inputs, error) {
  const isAboutInput = error.status === 400 || ["bad_setting", "above_installed_limit"].includes(error.reason);
  const words = error.field ? [error.field] : isAboutInput ? (error.message.match(/\w+/g) ?? []) : [];
  return words.map((word) => inputs.find((input) => input.name === word)).find(Boolean);
}

function mark(input, message) {
  const place = input.closest(".field")?.querySelector(".error");
  if (place) place.textContent = message;
  input.ariaInvalid = message ? "true" : null;
}
