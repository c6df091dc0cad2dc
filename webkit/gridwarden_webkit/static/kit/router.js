import { fill } from "./dom.js";

/**
 * @template Data
 * @typedef {{ element: Element, update?: (data: Data) => void, close?: () => void }} Page
 */

/**
 * Shows in `main` the page that `#/name` asks for, or else the first.
 * @template Data
 * @param {Element} main
 * @param {Record<string, { open: () => Page<Data> }>} pages
 * @param {() => void} onChange
 */
export function router(main, pages, onChange) {
  /** @type {Page<Data>} */
  let opened;

  /** @param {Event} [event] */
  function go(event) {
    const asked = location.hash.slice(2);
    current.name = Object.hasOwn(pages, asked) ? asked : Object.keys(pages)[0];
    opened?.close?.();
    opened = pages[current.name].open();
    fill(main, opened.element);
    if (!event) return;
    onChange();
    scrollTo(0, 0);
  }

  const current = {
    name: "",
    update: (/** @type {Data} */ data) => opened.update?.(data),
    stop() {
      removeEventListener("hashchange", go);
      opened.close?.();
    },
  };
  addEventListener("hashchange", go);
  go();
  return current;
}
