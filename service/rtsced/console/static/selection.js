// What is selected lives in the address, so Back works and a view can be passed to a colleague.

/** {market_type, at, subject, id}. Without `at`, the page follows the newest interval. */
export function selection() {
  const given = new URLSearchParams(location.hash.slice(1));
  const [at, subject, id] = ["at", "subject", "id"].map((name) => given.get(name));
  return { market_type: given.get("market_type") ?? "real_time", at, subject, id };
}

/** The branch or interface of the constraint that is selected, if one is. */
export function selectedFacility() {
  const { subject, id } = selection();
  return subject === "constraint" ? id?.split("|")[0] : undefined;
}

export const query = (fields) =>
  new URLSearchParams(Object.entries(fields).filter(([, value]) => value != null)).toString();

export function address(changes) {
  const fields = { ...selection(), ...changes };
  if (fields.market_type === "real_time") delete fields.market_type;
  return `#${query(fields)}`;
}

export function select(changes) {
  location.hash = address(changes);
}
