// Starting a rollout.
import { confirm } from "/static/kit/dialogs.js";
import { fill, h } from "/static/kit/dom.js";
import { duration, number } from "/static/kit/format.js";
import { FieldError, field, form } from "/static/kit/forms.js";
import { card, empty, facts } from "/static/kit/parts.js";
import { session, withQuery } from "../frame/session.js";
import { faultField } from "../parts/acts.js";
import { count, linkButton } from "../parts/lists.js";
import { postOnce } from "../parts/sending.js";
import { readNames, readTargets, targetFields, targetsText } from "../parts/targets.js";
import { sitesIn } from "./progress.js";

export function rolloutForm(view) {
  const place = h(".stack");
  const waiting = view.live("/releases", ({ items }) => {
    if (items.length && !place.firstChild) fill(place, editor(view, items));
    return !items.length && empty("shield", "No release is published, so there is nothing to roll out.");
  }, { everyMs: 15_000 });
  return [view.heading("Start a rollout", { back: ["Rollouts", "#/rollouts"] }), h(".narrow", card(null, waiting, place))];
}

const editor = (view, releases) => form({ action: "Review", submit, buttons: linkButton("#/rollouts", null, "Cancel") },
  field({ name: "version", label: "Version", options: Object.fromEntries(releases.map(({ version }) => [version, version])) }),
  targetFields(view),
  h(".grid",
    field({ name: "canary", label: "Canary sites", hint: "Leave empty for the first that is online." }),
    field({ name: "waves_percent", label: "Waves (% of sites so far)", required: true, value: "10, 50, 100" }),
    field({ name: "soak_min", label: "Soak after each wave (min)", type: "number", required: true, min: 0, max: 43_200, value: 60 }),
    field({ name: "tolerate_percent", label: "Halt when trouble passes (%)", type: "number", required: true, min: 0, max: 100, value: 2 }),
    field({ name: "hours", label: "Maintenance hours", hint: "By each site's clock, like 01:00-05:00. Leave empty for any time." })));

async function submit(values) {
  const { version, canary, waves_percent, soak_min, tolerate_percent, hours } = values;
  const targets = readTargets(values), waves = (waves_percent ?? "").split(/[,;%\s]+/).filter(Boolean).map(Number);
  if (!waves.every((percent) => percent >= 0 && percent <= 100)) throw new FieldError("waves_percent", "Write shares from 0 to 100, like 10, 50, 100.");
  const plan = { ...targets, version, canary: readNames("canary", canary), waves_percent: waves, soak_min, tolerate_percent, hours };
  await session.get(withQuery("/impact", targets)).catch(faultField("targets"));
  const dryRun = await session.post("/rollouts?dry_run=true", plan), sizes = dryRun.waves.map(sitesIn);
  const body = facts([
    ["To", targetsText(targets)], ["Canary", count(sizes[0], "site")], sizes.length > 1 && ["Then waves of", sizes.slice(1).map((many) => number(many, 0)).join(" · ")],
    ["Soak after each", duration(soak_min * 60)], ["Hours", hours ?? "Any"], dryRun.states.skipped && ["Cannot take it", count(dryRun.states.skipped, "site")],
  ]);
  if (!(await confirm({ title: `Roll out ${version}?`, body, action: `Update ${count(sitesIn(sizes), "site")}` }))) return;
  location.hash = `#/rollouts/${(await postOnce("/rollouts", plan)).id}`;
}
