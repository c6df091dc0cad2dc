// The conditions and alerts that a site can have, worst first. Each has a tone, a name and a shape.
import { badge } from "/static/kit/parts.js";

export const CONDITIONS = {
  stuck_contactor: ["bad", "Switch fault"],
  state_3: ["bad", "State 3"],
  supply_off: ["bad", "Supply off", "power"],
  offline: ["warning", "Offline", "offline"],
  no_reading: ["warning", "No reading"],
  demand_alarm: ["warning", "Demand alarm", "bell"],
  state_4: ["warning", "State 4"],
  not_fail_safe: ["warning", "Not fail-safe", "shield"],
  drift: ["warning", "Settings differ", "sliders"],
  no_gateway: ["neutral", "No gateway"],
  normal: ["good", "Normal"],
};

/** With the one alert that is not a site's. */
export const LOOKS = { ...CONDITIONS, rollout_halted: ["bad", "Rollout halted"] };

export const conditionBadge = (name) => badge(...(LOOKS[name] ?? ["warning", name]));
