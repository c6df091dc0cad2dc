// The message composer.
import { h, patch } from "/static/kit/dom.js";
import { FieldError, field, form } from "/static/kit/forms.js";
import { card } from "/static/kit/parts.js";
import { OPERATORS, may } from "../frame/session.js";
import { NOTICES, sentOrders } from "../parts/orders.js";
import { confirmAndSend, followOrder } from "../parts/sending.js";
import { readTargets, targetFields } from "../parts/targets.js";

const LONGEST = 160;
const LIFETIMES = { 3600: "An hour", 86400: "A day", 604800: "A week", 2592000: "30 days" };
const lengthOf = (text) => [...(text ?? "").trim()].length; // as the twin counts, so an emoji is one

export default { title: "Messages", icon: "message", section: "Control", order: 60, open };

function open(view) {
  return [
    view.heading("Messages", { about: "They appear on the customer's phone and display." }),
    h(".grid.halves", may(OPERATORS) && card("New message", composer(view)), card("Sent", sentOrders(view, "message", "No message has been sent."))),
  ];
}

function composer(view) {
  const counter = h("span.bad");
  function recount(text) {
    const left = LONGEST - lengthOf(text);
    counter.classList.toggle("toned", left < 0);
    patch(counter, left < 0 ? `${-left} too many` : `${left} of ${LONGEST} characters left`);
  }
  recount("");
  // No maxlength: it would cut pasted text short without a word.
  return form({ action: "Review", submit }, targetFields(view),
    field({ name: "text", label: "Message", type: "textarea", rows: 4, required: true, hint: counter, oninput: ({ target }) => recount(target.value) }),
    h(".grid",
      field({ name: "kind", label: "Kind", options: NOTICES }),
      field({ name: "expires_in_s", label: "Keep it for", type: "number", options: LIFETIMES, value: 604_800 })));
}

async function submit(values) {
  const { text, kind, expires_in_s } = values, targets = readTargets(values);
  if (!text) throw new FieldError("text", "Write the message.");
  if (lengthOf(text) > LONGEST) throw new FieldError("text", `A message has at most ${LONGEST} characters. This has ${lengthOf(text)}.`);
  const effects = () => [[NOTICES[kind], text]];
  followOrder(await confirmAndSend({ route: "/messages", targets, body: { text, kind, expires_in_s }, title: "Send this message?", action: "Send to", effects }));
}
