// What the map draws over the nodes: constraints, links, phase shifters and the selection.
import { figure, words } from "./format.js";
import { spans } from "./grid.js";
import { colour } from "./plot.js";
import { selectedFacility, selection } from "./selection.js";

function middleOf(places) {
  const mean = (axis) => places.reduce((sum, place) => sum + place[axis], 0) / places.length;
  return { x: mean("x"), y: mean("y") };
}

const middleOfAll = (branches) => middleOf(branches.flatMap(({ from, to }) => [from, to]));

/** Each has a place to click, a shape there, and the lines that it stands for. */
export function marksOf({ links, phase_shifters, constraints }, grid) {
  const control = { fill: colour("page"), edge: colour("control"), stroke: colour("control") };
  const linkMarks = links.flatMap(({ id, mw, from_node, to_node }) => {
    const [from, to] = (mw < 0 ? [to_node, from_node] : [from_node, to_node]).map((node) =>
      grid.placeOf.get(node),
    );
    if (!from || !to) return [];
    const text = `${figure(Math.abs(mw))} MW from ${from.id} to ${to.id}`;
    const drawn = { ...control, shape: "square", lines: [{ from, to }], dashed: true };
    return { subject: "link", id, text, ...middleOf([from, to]), ...drawn };
  });
  const shifterMarks = phase_shifters.flatMap(({ branch: id, degrees, flow_mw }) => {
    const { from, to } = grid.branchOf.get(id) ?? {};
    if (!from) return [];
    const text = `${figure(degrees)} degrees, ${figure(flow_mw)} MW`;
    const place = middleOf([from, from, from, to]); // off the middle, where a constraint would be
    return {
      subject: "phase_shifter",
      id,
      text,
      ...place,
      ...control,
      shape: "triangle",
      lines: [],
    };
  });
  const constraintMarks = constraints
    .filter((row) => row.outcome !== "non_binding")
    .sort((a, b) => a.violation_mw - b.violation_mw || a.marginal_value - b.marginal_value)
    .flatMap(({ id, monitored_facility, outcome, marginal_value, violation_mw }) => {
      const lines = spans(monitored_facility, grid);
      if (!lines.length) return [];
      const text = `${words(outcome)}, ${figure(marginal_value)} $/MWh`;
      const [fill, stroke] = (violation_mw ? ["bad", "bad"] : ["page", "text"]).map(colour);
      const drawn = { shape: "diamond", lines, fill, stroke, edge: "#fff" };
      return { subject: "constraint", id, text, ...middleOfAll(lines), ...drawn };
    });
  return [...linkMarks, ...shifterMarks, ...constraintMarks];
}

/** Where the selection is, and the branches that it is made of. */
export function selected(marks, grid) {
  const { subject, id } = selection();
  const lines = spans(selectedFacility(), grid);
  if (lines.length) return { ...middleOfAll(lines), lines };
  const place =
    subject === "node"
      ? grid.placeOf.get(id)
      : marks.find((mark) => mark.subject === subject && mark.id === id);
  return place && { x: place.x, y: place.y, lines: [] };
}
