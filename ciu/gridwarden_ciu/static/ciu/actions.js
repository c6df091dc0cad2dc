// The customer's three commands. The site judges each; this only says beforehand what it would say.
import { confirm, toast } from "../kit/dialogs.js";
import { h } from "../kit/dom.js";
import { duration } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { forgetLastOrder, untilConfirmed } from "../kit/seen.js";
import { remainingS, session } from "./site.js";
import { refusalText, t } from "./texts.js";

const POLL_EVERY_MS = 500;
const EXPIRES_MS = 130_000;
const WAITS = ["locked_out", "too_soon"];
const SHAPES = { disconnect: "power", reconnect: "power", reset: "reset" };
// For each command: "waiting", or the refusal that it last met.
const progress = {};

export function actionButton(name, site, app) {
  const blocker = site.reachable ? BLOCKERS[name]?.(site) : t("refused.offline");
  const waiting = progress[name] === "waiting";
  const attributes = {
    class: name === "disconnect" ? "bad" : "primary",
    "aria-disabled": Boolean(blocker || waiting),
    "aria-describedby": `${name}-why`,
    onclick: () => blocker || waiting || act(name, app),
  };
  return h(".stack.tight.personal", { key: name },
    h("button", attributes, icon(SHAPES[name]), t(name)),
    h("small", { id: `${name}-why` }, waiting ? t("action.waiting") : blocker),
    h("p.error", { role: "alert" }, !blocker && !waiting && progress[name]));
}

export function forgetRefusals() {
  for (const name in progress) if (progress[name] !== "waiting") delete progress[name];
}

const holdsOwn = (holds) => holds.includes("customer") || holds.includes("state_lost");

// Why a command cannot work yet, and when it will.
const BLOCKERS = {
  reconnect(site) {
    const { holds, lockout_s } = site.switch;
    if (holdsOwn(holds)) return null;
    if (holds.length) return t(`refused.held_by.${holds.includes("installer") ? "installer" : "utility"}`);
    return t("refused.locked_out", { wait: duration(remainingS(lockout_s, site)) });
  },
  reset(site) {
    const { reset_in_s, resets_left, test_mode } = site.cls, waitS = remainingS(reset_in_s, site);
    if (waitS) return t("refused.too_soon", { wait: duration(waitS) });
    return resets_left === 0 && !test_mode ? t("refused.no_resets_left") : null;
  },
};

async function act(name, { redraw, refresh, latest }) {
  const body = [h("p", t(`${name}.warn`)), name === "disconnect" && h("small", t("not_isolation"))];
  const tone = name === "disconnect" ? "bad" : "info";
  if (!(await confirm({ title: t(`${name}.ask`), body, action: t(name), cancel: t("cancel"), tone }))) return;
  if (name !== "reset") forgetLastOrder();
  progress[name] = "waiting";
  redraw();
  const outcome = await outcomeOf(name).catch((problem) => problem);
  const isTaken = outcome.state === "applied";
  await refresh();
  // Now that the status is fresh, BARS explains a wait, and counts it down.
  progress[name] = isTaken || WAITS.includes(outcome.reason) ? null : refusalText(outcome);
  redraw();
  if (isTaken) await toastWhenConfirmed(name, latest);
}

/** Until the switch is seen to have moved, the page shows the doubt and nothing says "Done". */
async function toastWhenConfirmed(name, latest) {
  if (name === "reset") return toast(t("reset.done"));
  const isOff = name === "disconnect";
  const site = await untilConfirmed(latest, (holds) => (isOff ? holds.includes("customer") : !holdsOwn(holds)));
  if (site) toast(t(isOff || site.supply.state === "on" ? `${name}.done` : "reconnect.held"));
}

/** The gateway answers at once. The twin gives an id, and has the answer when the site sends it. */
async function outcomeOf(name) {
  const { id, state } = await session.post("/ciu/commands", { do: name });
  if (!id) return { state };
  for (const endMs = Date.now() + EXPIRES_MS; Date.now() < endMs && session.token; ) {
    await new Promise((resolve) => setTimeout(resolve, POLL_EVERY_MS));
    const outcome = await session.get(`/ciu/commands/${id}`).catch(() => ({ state: "pending" }));
    if (outcome.state !== "pending") return { reason: "expired", ...outcome };
  }
  return { reason: "expired" };
}
