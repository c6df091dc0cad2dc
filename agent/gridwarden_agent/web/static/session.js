import { Session } from "/static/kit/api.js";
import { toast } from "/static/kit/dialogs.js";
import { h } from "/static/kit/dom.js";

// The installer's token opens a contactor, so it lasts only as long as the tab.
export const session = new Session("installer");

export async function send(fields, app) {
  const { saved } = await session.post("/commands", fields);
  await app.refresh();
  if (!saved) throw new Error("In force, but not yet on the disk, so a power cut could undo it.");
}

/** For a command that is done as soon as the gateway has taken it, which the switch's are not. */
export async function command(fields, done, app) {
  await send(fields, app);
  toast(done);
}

/** For buttons outside a form: `attempt(work)` is a click handler, and `error()` what last failed. */
export function errorCatcher(app) {
  let message;
  return {
    attempt: (work) => async () => {
      message = await work().then(() => null, (problem) => problem.message);
      app.redraw();
    },
    error: () => h("p.error", { role: "alert", key: "error" }, message),
  };
}
