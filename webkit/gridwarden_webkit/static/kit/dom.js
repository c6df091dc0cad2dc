// Builds pages from data. A string always becomes text, and never markup.

const isShown = (child) => child != null && child !== false && child !== "";
const asNodes = (children) =>
  children.flat(Infinity).filter(isShown).map((child) => (child instanceof Node ? child : new Text(child)));

function build(element, classes, rest) {
  const hasAttributes = rest[0]?.constructor === Object;
  const { class: more, style = {}, ...attributes } = hasAttributes ? rest.shift() : {};
  const names = [...classes, more].filter(Boolean).join(" ");
  if (names) element.setAttribute("class", names);
  element.given = { style, handlers: {} };
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = element.given.handlers[name] = value;
    else if (name === "key") element.key = value;
    else if (name.startsWith("aria-") && value != null) element.setAttribute(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  restyle(element, style);
  element.append(...asNodes(rest));
  return element;
}

// The content security policy forbids the style attribute, but not this.
function restyle(element, style) {
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
}

/** h("button.primary", { onclick }, "Send"). Attributes are optional; null and false are left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag || "div"), classes, rest);
}

export function svg(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, rest);
}

/** Replaces what `parent` holds. */
export function fill(parent, ...children) {
  parent.replaceChildren(...asNodes(children));
}

/**
 * Like `fill`, but changes only what differs, so focus and selection outlive a live update.
 * Give a `key` to siblings that come and go. Keep forms and charts outside what is patched.
 */
export function patch(parent, ...children) {
  const spare = [...parent.childNodes];
  const pairs = asNodes(children).map((wanted) => {
    const at = spare.findIndex((old) => old.nodeName === wanted.nodeName && old.key === wanted.key);
    return [at < 0 ? wanted : spare.splice(at, 1)[0], wanted];
  });
  for (const old of spare) old.remove();
  pairs.forEach(([node, wanted], index) => {
    if (node !== wanted) update(node, wanted);
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

function update(node, wanted) {
  if (node instanceof Text) {
    if (node.data !== wanted.data) node.data = wanted.data;
    return;
  }
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    if (name !== "style" && node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  for (const name in node.given?.handlers) node[name] = null;
  for (const name in node.given?.style) if (!(name in wanted.given.style)) node.style.removeProperty(name);
  node.given = wanted.given;
  Object.assign(node, wanted.given.handlers);
  restyle(node, wanted.given.style);
  patch(node, [...wanted.childNodes]);
}
