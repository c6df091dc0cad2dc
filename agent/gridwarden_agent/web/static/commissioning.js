// Leads the installer through the commissioning sequence, which runs on the gateway.
/** @import { Look } from "/static/kit/parts.js" */
import { poll } from "/static/kit/api.js";
import { confirm } from "/static/kit/dialogs.js";
import { fill, findAll, h, patch } from "/static/kit/dom.js";
import { field, form } from "/static/kit/forms.js";
import { badge, banner, card, empty, loading } from "/static/kit/parts.js";
import { errorCatcher, session } from "./session.js";

const STAGES = { precautions: "Precautions", fail_safe: "Fail-safe tests", operation: "Operation tests", completion: "Completion" };
/** @type {Record<string, Look>} */
const OUTCOMES = { passed: ["good", "Passed"], failed: ["bad", "Failed"], not_run: ["neutral", "Not run"], not_applicable: ["neutral", "Does not apply"] };
/** @type {Record<string, Look>} */
const VERDICTS = {
  passed: ["good", "Commissioning passed"],
  failed: ["bad", "Commissioning failed"],
  interrupted: ["warning", "Commissioning was stopped before its end"],
  unfinished: ["warning", "Commissioning was cut short"],
};

export function open(site, app) {
  if (!site.cls || !site.devices.length) return { element: card(null, empty("checklist", "This site has no CLS to commission.")) };
  const [status, asked, controls, checks] = [h(".stack", loading()), h(".stack"), h(".stack"), h(".stack")];
  const { attempt, error } = errorCatcher(app), start = card("Commissioning", startForm(send));
  let run, promptId;
  start.hidden = true;
  const polling = poll(() => session.get("/commissioning"), (latest, problem) => {
    run = latest;
    if (!run && problem) patch(status, banner({ tone: "warning", title: problem.message }));
    update();
  }, { everyMs: 500 });

  async function send(method, route, body) {
    await session.call(method, `/commissioning${route}`, body);
    await polling.refresh();
  }

  async function stop() {
    const body = h("p", "The real limits come back. You can resume from this test later.");
    if (await confirm({ title: "Stop commissioning?", body, action: "Stop", tone: "bad" })) await send("DELETE", "");
  }

  function update() {
    if (!run) return;
    start.hidden = run.running;
    patch(status, summary(run));
    patch(checks, Object.entries(STAGES).map(([stage, title]) => stageCard(title, run.checks.filter((one) => one.stage === stage), run)));
    patch(controls, (run.running || run.verdict) && h(".row",
      run.running && h("button.bad", { onclick: attempt(stop) }, "Stop"),
      run.can_resume && h("button.primary", { onclick: attempt(() => send("POST", "", { resume: true })) }, "Resume"),
      run.files.map((name) => h("button", { key: name, onclick: attempt(() => download(name)) }, `Save ${name}`)), error()));
    if (run.prompt?.id !== promptId) {
      promptId = run.prompt?.id;
      fill(asked, run.prompt && promptCard(run.prompt, (value) => send("POST", "/answer", { id: promptId, value })));
      findAll(asked, "section")[0]?.focus();
    }
  }
  return { element: h(".grid.wide", h(".stack", status, asked, controls, start), checks), update, close: polling.stop };
}

const startForm = (send) => form({
  action: "Start",
  submit: ({ hubs }) => send("POST", "", { hubs: String(hubs ?? "").split(",").map((hub) => hub.trim()).filter(Boolean) }),
},
h("p.quiet", "The G100 tests, one step at a time, at half the real limits. You need a clamp meter, a test load and an injection test set. Devices will stop and start."),
field({ name: "hubs", label: "Network hubs and switches", hint: "Any that the CLS depends on, by name, with commas between. Each has its power cut in turn." }));

function summary({ running, verdict, current, checks, prompt, warnings }) {
  const due = checks.filter(({ outcome }) => outcome !== "not_applicable"), passed = due.filter(({ outcome }) => outcome === "passed");
  const title = checks.find(({ id }) => id === current)?.title ?? "Commissioning";
  const progress = h("p", `${passed.length} of ${due.length} tests have passed.`);
  return [
    running && banner({ key: "running", tone: "info", shape: "clock", title }, progress, !prompt && h("p", "Measuring. Leave everything as it is.")),
    !running && verdict && banner({ key: "verdict", tone: VERDICTS[verdict][0], title: VERDICTS[verdict][1] }, progress),
    warnings.map((title) => banner({ key: title, tone: "warning", role: "alert", title })),
  ];
}

function promptCard({ kind, words, unit }, answer) {
  const failed = h("p.error", { role: "alert" });
  const other = (text, value) =>
    h("button", { type: "button", onclick: () => answer(value).catch(({ message }) => fill(failed, message)) }, text);
  const forms = {
    do: () => form({ action: "Done", submit: () => answer(true) }),
    repeat: () => form({ action: "Repeat the test", submit: () => answer(true), buttons: other("Give up", false) }),
    measure: () => form({ action: "Continue", submit: ({ value }) => answer(value), buttons: unit === "s" && other("It never stopped", null) },
      field({ name: "value", label: unit === "s" ? "Seconds" : "Amperes", type: "number", required: true, min: 0 })),
  };
  return h("section.card", { tabindex: -1, "aria-label": "What to do now" }, h("p.prompt", words), forms[kind](), failed);
}

function stageCard(title, checks, { running, current }) {
  const entry = ({ id, title, clause, outcome, failures }) => h("li", { key: id }, h("div",
    h(".row.apart", h("span", title), running && id === current ? badge("info", "Under way", "clock") : badge(...OUTCOMES[outcome])),
    h("small", `G100 ${clause}`), failures.map((failure) => h("p.error", failure))));
  return checks.length > 0 && card(title, h("ol.list", checks.map(entry)));
}

async function download(name) {
  const href = URL.createObjectURL(await (await session.fetch("GET", `/commissioning/files/${name}`)).blob());
  h("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}
