import { fill } from "./dom.js";

/**
 * Shows in `main` the page that `#/name` asks for, or else the first. Each page has `open()`, which
 * gives { element, update, close }; the last two are optional. Returns { name, update, stop }.
 */
export function router(main, pages, onChange) {
  let opened;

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
    update: (...data) => opened.update?.(...data),
    stop() {
      removeEventListener("hashchange", go);
      opened.close?.();
    },
  };
  addEventListener("hashchange", go);
  go();
  return current;
}
