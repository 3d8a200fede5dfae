// The branches of the interface that is selected.
import { byId, fill, named, table } from "./dom.js";
import { selectedFacility } from "./selection.js";

export function showMembers(grid) {
  const facility = selectedFacility();
  const members = grid.interfaces.get(facility);
  byId("members-panel").hidden = !members;
  if (!members) return;
  const rows = members.map(([id, weight]) => ({ cells: [named("constraint", id), `${weight}`] }));
  fill("members-note", `the flow of ${facility} is the sum of weight x flow`);
  fill("members", table(["Branch", ">Weight"], rows));
}
