// Finding anything that can be explained, by its id, name, voltage or zone.
import { byId, fill, h, link } from "./dom.js";
import { whole, words } from "./format.js";
import { describe } from "./grid.js";
import { markFound, markSelection } from "./map.js";

const MOST_MATCHES = 10;
const VOLTAGE = /(?<!\S)(\d+(?:\.\d+)?) ?kv(?!\S)/;
const ZONE = /(?<!\S)zone[ :]+(\S.*)/;

export function attachSearch(current) {
  const box = byId("search");
  const clear = () => {
    box.value = "";
    box.blur();
    fill("matches");
    markFound(null);
  };
  box.addEventListener("input", () => {
    const { view, grid } = current();
    const text = box.value.trim();
    const found = text && view ? search(text, view, grid) : null;
    fill("matches", found && listed(found.all));
    markFound(found);
  });
  box.addEventListener("keydown", ({ key }) => {
    if (key === "Enter") byId("matches").querySelector("a")?.click();
    if (key === "Escape") clear();
  });
  byId("matches").addEventListener("click", () =>
    setTimeout(() => {
      clear();
      markSelection(true);
    }),
  );
}

/** "odessa 230 kV zone 1" is words that must all be there, a voltage, and a zone. */
function parsed(text, { places }) {
  let rest = text.toLowerCase();
  const take = (pattern) => {
    const value = rest.match(pattern)?.[1];
    rest = rest.replace(pattern, " ");
    return value?.trim();
  };
  const [kv, zone] = [take(VOLTAGE), take(ZONE)];
  const terms = rest.split(/\s+/).filter(Boolean);
  // Zone 1 is not zone 12, but "zone nor" finds NORTH.
  const zones = [...new Set(places.map((place) => place.zone))].filter(Boolean);
  const exact = zones.filter((each) => each.toLowerCase() === zone);
  const wanted = new Set(
    exact.length ? exact : zones.filter((each) => each.toLowerCase().includes(zone)),
  );
  const isAt = (end) => (!kv || end.kv === Number(kv)) && (!zone || wanted.has(end.zone));
  return (id, name, ...ends) => {
    const own = `${id}\n${name ?? ""}`.toLowerCase();
    if (own.includes(text.toLowerCase())) return true;
    if ((kv || zone) && !ends.some(isAt)) return false;
    const all = ends.reduce((held, end) => `${held}\n${end.name ?? ""}\n${end.zone ?? ""}`, own);
    return terms.every((term) => all.toLowerCase().includes(term));
  };
}

function search(text, view, grid) {
  const matches = parsed(text, grid);
  const places = grid.places.filter((place) => matches(place.id, place.name, place));
  const branches = grid.branches.filter(({ id, name, from, to }) => matches(id, name, from, to));
  const ids = (rows) => rows.map(({ id }) => id);
  const others = {
    node: grid.places.length ? [] : view.nodes,
    constraint: [...ids(view.constraints), ...grid.interfaces.keys()],
    resource: view.resources,
    aggregate: ids(view.aggregates),
    link: ids(view.links),
    phase_shifter: view.phase_shifters.map(({ branch }) => branch),
    reserve: ids(view.reserves),
  };
  const onMap = { node: ids(places), constraint: ids(branches) };
  const all = Object.entries(others).flatMap(([subject, known]) => {
    const own = new Set([...(onMap[subject] ?? []), ...known.filter((id) => matches(id))]);
    return [...own].map((id) => ({ subject, id }));
  });
  // The very id or name first, then the shortest ids.
  const wanted = text.toLowerCase();
  for (const each of all) {
    const name = (each.subject === "node" ? grid.placeOf : grid.branchOf).get(each.id)?.name;
    const exact = [each.id, name].findIndex((own) => own?.toLowerCase() === wanted);
    each.rank = exact < 0 ? each.id.length : exact - 2;
  }
  all.sort((a, b) => a.rank - b.rank);
  // Any FACILITY|CONTINGENCY can be explained, though the result lists few of them.
  if (text.includes("|") && all[0]?.id !== text)
    all.splice(MOST_MATCHES - 1, 0, { subject: "constraint", id: text });
  return { all, places, branches };
}

function listed(all) {
  const line = ({ subject, id }) =>
    link(
      subject,
      id,
      h("span", {}, id, h("span", { class: "name" }, describe(subject, id))),
      h("span", { class: "quiet" }, words(subject)),
    );
  const more = all.length > MOST_MATCHES && `${MOST_MATCHES} of ${whole(all.length)}`;
  const note = all.length ? more : "Nothing has that name.";
  return [all.slice(0, MOST_MATCHES).map(line), note && h("div", { class: "quiet" }, note)];
}
