// The network on display: where its nodes and branches are, and what people call them.
import { short } from "./format.js";

const NONE = { nodes: { id: [], x: [] }, branches: { id: [] }, interfaces: [] };

/** From the columns that were sent. Without them, a market that has no network. */
export function gridOf(digest, sent = NONE) {
  const { nodes: n, branches: b } = sent;
  const places = n.id.map((id, i) => ({
    id,
    name: n.name[i],
    kv: n.kv[i],
    zone: n.zone[i],
    x: n.x[i],
    y: n.y[i],
    lmp: null,
  }));
  const branches = b.id.map((id, i) => {
    const [from, to] = [places[b.from[i]], places[b.to[i]]];
    return { id, name: b.name[i], from, to, kv: Math.min(from.kv ?? 0, to.kv ?? 0) };
  });
  return {
    digest,
    geographic: sent.geographic,
    unlocated: sent.unlocated,
    places,
    placeOf: byTheirIds(places),
    branches,
    branchOf: byTheirIds(branches),
    interfaces: new Map(sent.interfaces),
  };
}

function byTheirIds(items) {
  const index = new Map();
  for (const item of items) index.set(item.id, item);
  return index;
}

let onDisplay = gridOf(null);
export const useGrid = (grid) => (onDisplay = grid);

const listed = (...parts) => parts.filter(Boolean).join(", ");
const distinct = (...values) => [...new Set(values.filter(Boolean))];

/** A constraint's id is its branch's, or that and a contingency's. */
const branchFor = (subject, id) =>
  ["constraint", "phase_shifter"].includes(subject) &&
  (onDisplay.branchOf.get(id) ?? onDisplay.branchOf.get(id.split("|")[0]));

/** A branch that has no name is called by those of its ends. */
export function nameOf(subject, id) {
  const branch = branchFor(subject, id);
  const ends = branch && (branch.from.name || branch.to.name) && [branch.from, branch.to];
  const name = branch
    ? (branch.name ?? (ends && ends.map((end) => end.name ?? end.id).join(" – ")))
    : subject === "node" && onDisplay.placeOf.get(id)?.name;
  return name && name !== id ? name : "";
}

/** Voltage and zone, such as "230/115 kV, zone 3". */
export function siteOf(subject, id) {
  const branch = branchFor(subject, id);
  const ends = branch
    ? [branch.from, branch.to]
    : [subject === "node" && onDisplay.placeOf.get(id)];
  const [kv, zones] = ["kv", "zone"].map((field) => distinct(...ends.map((end) => end?.[field])));
  return listed(
    kv.length && `${kv.map(short).join("/")} kV`,
    zones.length && `zone ${zones.join(" to ")}`,
  );
}

export const describe = (subject, id) => listed(nameOf(subject, id), siteOf(subject, id));

/** The branch of that id, or each member of an interface. */
export function spans(facility, grid) {
  const ids = grid.interfaces.get(facility)?.map(([id]) => id) ?? [facility];
  return ids.map((id) => grid.branchOf.get(id)).filter(Boolean);
}
