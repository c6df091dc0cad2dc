// Builds pages from data. A string always becomes text, and never markup.

/**
 * @typedef {null | undefined | false | ""} Nothing What `condition && value` gives without its condition.
 * @typedef {Node | string | number | Nothing | Children} Child
 * @typedef {Child[]} Children
 * @typedef {Record<string, string | number>} Style
 * @typedef {{ class?: string | Nothing, style?: Style, [name: string]: unknown }} Attributes
 */

/**
 * @template {string} Selector
 * @typedef {Selector extends `${infer Tag}.${string}` ? ElementFor<Tag>
 *   : Selector extends keyof HTMLElementTagNameMap ? HTMLElementTagNameMap[Selector] : HTMLElement} ElementFor
 */

/**
 * What each element was built with, and `patch` cannot read from its attributes.
 * @type {WeakMap<Node, { key: unknown, style: Style, handlers: Record<string, unknown> }>}
 */
const built = new WeakMap();

/** @type {(child: Child) => Node[]} */
const asNodes = (child) => {
  if (Array.isArray(child)) return child.flatMap(asNodes);
  if (child == null || child === false || child === "") return [];
  return [child instanceof Node ? child : new Text(String(child))];
};

/**
 * @param {Attributes | Child} first
 * @returns {first is Attributes}
 */
const isAttributes = (first) => first?.constructor === Object;

/** @type {(element: HTMLElement | SVGElement, classes: string[], first: Attributes | Child, rest: Children) => void} */
function build(element, classes, first, rest) {
  const { class: more, style = {}, key, ...attributes } = isAttributes(first) ? first : {};
  const names = [...classes, more].filter(Boolean).join(" ");
  if (names) element.setAttribute("class", names);
  const handlers = Object.fromEntries(Object.entries(attributes).filter(([name]) => name.startsWith("on")));
  for (const [name, value] of Object.entries(attributes)) {
    if (name in handlers || value == null) continue;
    if (name.startsWith("aria-")) element.setAttribute(name, String(value));
    else if (value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  built.set(element, { key, style, handlers });
  Object.assign(element, handlers);
  restyle(element, style);
  element.append(...asNodes(isAttributes(first) ? rest : [first, rest]));
}

/**
 * The content security policy forbids the style attribute, but not this.
 * @type {(element: HTMLElement | SVGElement, style: Style) => void}
 */
function restyle(element, style) {
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, String(value));
}

/**
 * h("button.primary", { onclick }, "Send"). Attributes are optional; null and false are left out.
 * @template {string} Selector
 * @param {Selector} selector
 * @param {Attributes | Child} [first]
 * @param {Children} rest
 */
export function h(selector, first, ...rest) {
  const [tag, ...classes] = selector.split("."), element = document.createElement(tag || "div");
  build(element, classes, first, rest);
  return /** @type {ElementFor<Selector>} */ (element);
}

/** @type {(selector: string, first?: Attributes | Child, ...rest: Children) => SVGElement} */
export function svg(selector, first, ...rest) {
  const [tag, ...classes] = selector.split("."), element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  build(element, classes, first, rest);
  return element;
}

/**
 * The first match, which must be there.
 * @template {string} Selector
 * @param {ParentNode} parent
 * @param {Selector} selector
 */
export function find(parent, selector) {
  const element = parent.querySelector(selector);
  if (!element) throw new Error(`The page has no ${selector}.`);
  return /** @type {ElementFor<Selector>} */ (element);
}

/**
 * @template {string} Selector
 * @param {ParentNode} parent
 * @param {Selector} selector
 */
export const findAll = (parent, selector) => /** @type {ElementFor<Selector>[]} */ ([...parent.querySelectorAll(selector)]);

/**
 * Replaces what `parent` holds.
 * @type {(parent: Element, ...children: Children) => void}
 */
export function fill(parent, ...children) {
  parent.replaceChildren(...asNodes(children));
}

/**
 * Like `fill`, but changes only what differs, so focus and selection outlive a live update.
 * Give a `key` to siblings that come and go. Keep forms and charts outside what is patched.
 * @type {(parent: Element, ...children: Children) => void}
 */
export function patch(parent, ...children) {
  const spare = [...parent.childNodes];
  const pairs = asNodes(children).map((wanted) => {
    const at = spare.findIndex((old) => old.nodeName === wanted.nodeName && built.get(old)?.key === built.get(wanted)?.key);
    return [at < 0 ? wanted : spare.splice(at, 1)[0], wanted];
  });
  for (const old of spare) old.remove();
  pairs.forEach(([node, wanted], index) => {
    if (node !== wanted) update(node, wanted);
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

/** @type {(node: Node, wanted: Node) => void} */
function update(node, wanted) {
  if (!((node instanceof HTMLElement || node instanceof SVGElement) && wanted instanceof Element)) {
    if (node.nodeValue !== wanted.nodeValue) node.nodeValue = wanted.nodeValue;
    return;
  }
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    if (name !== "style" && node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const old = built.get(node), { key, style = {}, handlers = {} } = built.get(wanted) ?? {};
  for (const name in old?.handlers) Object.assign(node, { [name]: null });
  for (const name in old?.style) if (!(name in style)) node.style.removeProperty(name);
  built.set(node, { key, style, handlers });
  Object.assign(node, handlers);
  restyle(node, style);
  patch(node, [...wanted.childNodes]);
}
