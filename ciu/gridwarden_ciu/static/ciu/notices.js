// What must be seen whichever page is open.
import { h } from "../kit/dom.js";
import { NO_VALUE, duration, setting, timeOfDay } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { badge, banner, facts } from "../kit/parts.js";
import * as alarm from "./alarm.js";
import { limitText, t } from "./texts.js";

export function linkBadge(site) {
  if (!site?.reachable) return badge("warning", t("link.down"), "offline");
  if (site.fresh) return badge("good", t("link.live"));
  return badge(site.stale ? "warning" : "neutral", t("link.age", { age: duration(site.ageS) }), "clock");
}

export function notices(site, problem, redraw) {
  if (!site) return problem && connectionBanner("no_connection", null);
  const coming = site.demand?.windows.filter((limit) => !limit.running && site.time_known !== false) ?? [];
  return [
    !site.reachable && connectionBanner(site.connected ? "offline" : "no_connection", site.ageS),
    site.time_known === false && banner({ key: "time", tone: "warning", shape: "clock", title: t("time.unknown") }, h("p", t("time.unknown.why"))),
    site.reachable && site.demand?.alarm && demandAlarm(site, redraw),
    coming.map((limit) => comingLimit(limit, site, redraw)),
    site.reachable && site.demand?.windows.length > 0 && alarm.isBlocked() && h("button.small", { key: "sound" }, icon("sound"), t("sound.blocked")),
  ];
}

function connectionBanner(kind, ageS) {
  const text = ageS === null ? t(`link.${kind}.never`) : t(`link.${kind}.since`, { age: duration(ageS) });
  return banner({ key: "trouble", tone: "warning", shape: "offline", title: alert(t(`link.${kind}`)) }, h("p", text));
}

// Only the title is announced, since the figures under it change every second.
const alert = (title) => h("span", { role: "alert" }, title);

function demandAlarm(site, redraw) {
  const period = setting(site.blci?.averaging_min, "min");
  function onclick() {
    alarm.silence();
    redraw();
  }
  return banner({ key: "alarm", tone: "bad", shape: "bell", title: alert(t("alarm")) },
    h("p", t("alarm.advice", { period })),
    !alarm.isSilenced() && h(".row", h("button.small", { onclick }, t("alarm.silence"))));
}

function comingLimit(limit, site, redraw) {
  const [startMs, endMs] = [limit.start, limit.end].map(Date.parse);
  const wait = duration((startMs - site.nowMs) / 1000);
  const title = t(limit.kind === "emergency" ? "limit.coming.emergency" : "limit.coming", { wait });
  function onclick() {
    alarm.markSeen(limit);
    redraw();
  }
  return banner({ key: limit.id, tone: "warning", shape: "clock", title },
    facts([
      [t("limit.new"), limitText(limit)],
      [t("limit.demand"), site.power_kw == null ? NO_VALUE : limitText({
        [site.power_kw < 0 ? "export_kw" : "import_kw"]: Math.abs(site.power_kw),
      })],
      [t("limit.lasts"), t("limit.span", { duration: duration((endMs - startMs) / 1000), start: timeOfDay(startMs) })],
    ]),
    !alarm.isSeen(limit) && h(".row", h("button.small", { onclick }, t("limit.seen"))));
}
