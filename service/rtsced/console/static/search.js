// Finding anything that can be explained, by any part of its id.
import { byId, fill, h, link } from "./dom.js";
import { words } from "./format.js";

const MOST_MATCHES = 10;

export function attachSearch(current) {
  const box = byId("search");
  const clear = () => {
    box.value = "";
    box.blur();
    fill("matches");
  };
  box.addEventListener("input", () => {
    const { view, grid } = current();
    const text = box.value.trim();
    fill("matches", text && view && matches(text, view, grid));
  });
  box.addEventListener("keydown", ({ key }) => {
    if (key === "Enter") byId("matches").querySelector("a")?.click();
    if (key === "Escape") clear();
  });
  byId("matches").addEventListener("click", () => setTimeout(clear));
}

function matches(text, view, grid) {
  const constraints = new Set([
    ...view.constraints.map(({ id }) => id),
    ...(grid?.facilities ?? []),
  ]);
  const known = {
    node: view.nodes,
    constraint: [...constraints],
    resource: view.resources,
    aggregate: view.aggregates.map(({ id }) => id),
    link: view.links.map(({ id }) => id),
    phase_shifter: view.phase_shifters.map(({ branch }) => branch),
    reserve: view.reserves.map(({ id }) => id),
  };
  const wanted = text.toLowerCase();
  const found = Object.entries(known)
    .flatMap(([subject, ids]) =>
      ids.filter((id) => id.toLowerCase().includes(wanted)).map((id) => ({ subject, id })),
    )
    .sort((a, b) => a.id.length - b.id.length)
    .slice(0, MOST_MATCHES);
  // Any FACILITY|CONTINGENCY can be explained, though the result lists few of them.
  if (text.includes("|") && !constraints.has(text)) found.push({ subject: "constraint", id: text });
  const line = ({ subject, id }) =>
    link(subject, id, h("span", {}, id), h("span", { class: "quiet" }, words(subject)));
  return found.length ? found.map(line) : h("div", { class: "quiet" }, "Nothing has that name.");
}
