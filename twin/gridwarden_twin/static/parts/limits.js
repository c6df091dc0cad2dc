// A demand limit as people write it: 100, or 60%, or 30/30/40 by phase, or "100 and 30/30/40".
import { FieldError } from "/static/kit/forms.js";

const WAYS = ["import", "export"];

/** Gives the API's fields for one direction, and faults the field `name`. */
function readLimit(way, name, text, takesPercent) {
  const fields = {};
  for (const part of text?.split(/\s+and\s+/i) ?? []) {
    const isPercent = takesPercent && part.endsWith("%");
    const texts = part.replace(isPercent ? /%$/ : /kW$/i, "").split("/").map((one) => one.trim());
    const sizes = texts.map(Number), key = `${way}_${isPercent ? "percent" : sizes.length > 1 ? "kw_per_phase" : "kw"}`;
    if (!texts.every((one) => /^\d+(\.\d+)?$/.test(one)) || ![1, isPercent ? 1 : 3].includes(sizes.length) || key in fields) {
      throw new FieldError(name, `Write it like 100 or 7.5,${takesPercent ? " or 60%," : ""} or 30/30/40 for each phase.`);
    }
    if (isPercent && (sizes[0] < 0.1 || sizes[0] > 100)) throw new FieldError(name, "A share is from 0.1% to 100%.");
    if (!isPercent && sizes.some((kw) => kw < 1 || kw > 1e6 || kw % 0.5)) throw new FieldError(name, "A limit is from 1 kW to 1,000,000 kW, in steps of 0.5.");
    fields[key] = sizes.length > 1 ? sizes : sizes[0];
  }
  return fields;
}

/** Reads the fields PREFIXimport and PREFIXexport of a form. */
export function readLimits(values, { prefix = "", takesPercent = false, required = true } = {}) {
  const limits = Object.assign({}, ...WAYS.map((way) => readLimit(way, prefix + way, values[prefix + way], takesPercent)));
  if (required && !Object.keys(limits).length) throw new FieldError(`${prefix}import`, "Give an import limit, an export limit or both.");
  return limits;
}

export const writtenLimit = (limits, way) =>
  [limits[`${way}_kw`], limits[`${way}_kw_per_phase`]?.join("/")].filter(Boolean).join(" and ");

export const limitsText = (limits) => WAYS.flatMap((way) => [
  writtenLimit(limits, way) && `${writtenLimit(limits, way)} kW ${way}`,
  limits[`${way}_percent`] && `${limits[`${way}_percent`]}% of rating, ${way}`,
]).filter(Boolean).join(", ") || "A limit for each site";
