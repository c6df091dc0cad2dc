// A site's details, as they are entered and changed.
import { FieldError, field } from "/static/kit/forms.js";
import { readNames } from "./targets.js";

export const detailFields = (site = {}) => [
  field({ name: "name", label: "Name", maxlength: 160, value: site.name }),
  field({ name: "feeder", label: "Feeder", maxlength: 64, value: site.feeder }),
  field({ name: "groups", label: "Groups", value: site.groups?.join(", "), hint: "Put commas between several." }),
  field({ name: "rated_kw", label: "Rating (kW)", type: "number", min: 1, max: 1e6, value: site.rated_kw, hint: "For limits given as a share." }),
];

export function readName(name, text) {
  const [first = null, second] = readNames(name, text);
  if (second) throw new FieldError(name, "Give one name, with no spaces or commas.");
  return first;
}

export const readDetails = ({ name, feeder, groups, rated_kw }) =>
  ({ name: name ?? "", feeder: readName("feeder", feeder), groups: readNames("groups", groups), rated_kw });

/** For a file that does not say for itself. */
export const fileOptions = () => [
  field({ name: "sheet", label: "Sheet", hint: "If a workbook has several." }),
  field({ name: "encoding", label: "Encoding", hint: "If it is not UTF-8, such as cp1252." }),
];
