// The grid coloured by LMP. A large grid shows its most telling nodes, and the rest on zooming in.
import { byId, fill } from "./dom.js";
import { figure, whole, words } from "./format.js";
import { asText, colour, colouredBy, draw } from "./plot.js";
import { select, selection } from "./selection.js";

const MOST_NODES = 1500;
const MOST_BRANCHES = 1500;
const CELLS_ACROSS = 48;

let latest;

export const mapEvents = {
  plotly_click: ({ points: [{ customdata }] }) => customdata && select(customdata),
  plotly_relayout: (change) =>
    !change.shapes && byId("map").layout.uirevision && showMap(...latest),
};

export function showMap(view, grid) {
  latest = [view, grid];
  const prices = new Map(view.nodes.map((node, position) => [node, view.lmps[position]]));
  const inView = zoomedTo(grid.digest);
  const visible = grid.places.filter(inView);
  const shown = thinned(visible, prices, view.ranked[view.ranked.length >> 1]?.lmp ?? 0);
  const branches = [...grid.branches.values()].filter((ends) => ends.some(inView));
  const size = shown.length > 400 ? 6 : 9;
  const priced = shown.filter(({ id }) => prices.get(id) != null);
  const unpriced = shown.filter(({ id }) => prices.get(id) == null);
  const lmps = priced.map(({ id }) => prices.get(id));
  const limiting = constraints(view.constraints, grid, size);
  const traces = [
    segments(branches.length > MOST_BRANCHES ? [] : branches, "#3a4859", 1),
    ...limiting.map(({ lines }) => lines),
    nodes(unpriced, prices, {
      size,
      symbol: "x-thin",
      line: { width: 1.5, color: colour("quiet") },
    }),
    nodes(priced, prices, {
      size,
      ...colouredBy(lmps),
      line: { width: 0.5, color: colour("page") },
    }),
    ...limiting.map(({ diamonds }) => diamonds),
  ];
  const middle = grid.places[grid.places.length >> 1].y;
  const layout = {
    xaxis: { visible: false },
    yaxis: {
      visible: false,
      scaleanchor: "x",
      scaleratio: 1 / Math.max(0.2, Math.cos((middle * Math.PI) / 180)),
    },
    margin: { l: 0, r: 0, t: 0, b: 0 },
    shapes: ring(grid),
    hovermode: "closest",
    uirevision: grid.digest,
  };
  draw("map", traces, layout, mapEvents);
  const part =
    shown.length < view.nodes.length && `${whole(shown.length)} of ${whole(view.nodes.length)}; `;
  fill("map-note", part, "◇ constraint; drag to zoom, double-click to reset");
}

function zoomedTo(digest) {
  const { xaxis, yaxis, uirevision } = byId("map").layout ?? {};
  if (uirevision !== digest || xaxis.autorange !== false) return () => true;
  const within = (value, [low, high]) => low <= value && value <= high;
  return ({ x, y }) => within(x, xaxis.range) && within(y, yaxis.range);
}

/** In each cell of a mesh, the node furthest from the median price, so no extreme is hidden. */
function thinned(places, prices, median) {
  const distance = ({ id }) => Math.abs((prices.get(id) ?? median) - median);
  const ordered = places
    .map((place) => [distance(place), place])
    .sort(([a], [b]) => a - b)
    .map(([, place]) => place);
  if (places.length <= MOST_NODES) return ordered;
  const [column, row] = ["x", "y"].map((axis) => {
    const low = places.reduce((least, place) => Math.min(least, place[axis]), Infinity);
    const high = places.reduce((most, place) => Math.max(most, place[axis]), -Infinity);
    return (place) => Math.floor(((place[axis] - low) / (high - low || 1)) * CELLS_ACROSS);
  });
  const cells = new Map(ordered.map((place) => [`${column(place)} ${row(place)}`, place]));
  const kept = new Set(cells.values());
  return ordered.filter((place) => kept.has(place));
}

const points = (places) => ({
  x: places.map(({ x }) => x),
  y: places.map(({ y }) => y),
  mode: "markers",
});

function nodes(places, prices, marker) {
  const label = (lmp) => (lmp == null ? "no price" : `${figure(lmp)} $/MWh`);
  return {
    ...points(places),
    marker: { opacity: 1, ...marker },
    customdata: places.map(({ id }) => ({ subject: "node", id })),
    hovertext: places.map(({ id }) => `${asText(id)}<br>${label(prices.get(id))}`),
    hoverinfo: "text",
  };
}

function segments(branches, color, width) {
  const along = (axis) => branches.flatMap(([from, to]) => [from[axis], to[axis], null]);
  return { x: along("x"), y: along("y"), mode: "lines", line: { color, width }, hoverinfo: "skip" };
}

const middleOf = ([from, to]) => ({ x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 });

/** Each is its branch, with a diamond at the middle to click. */
function constraints(rows, grid, size) {
  const placed = rows.filter(
    (row) => row.outcome !== "non_binding" && grid.branches.has(row.monitored_facility),
  );
  return [false, true].map((over) => {
    const own = placed.filter((row) => row.violation_mw > 0 === over);
    const ends = own.map((row) => grid.branches.get(row.monitored_facility));
    const color = colour(over ? "bad" : "text");
    const diamonds = {
      ...points(ends.map(middleOf)),
      marker: {
        symbol: "diamond",
        size,
        color: colour(over ? "bad" : "page"),
        opacity: 1,
        line: { color: "#fff", width: 1.5 },
      },
      customdata: own.map(({ id }) => ({ subject: "constraint", id })),
      hovertext: own.map(
        (row) => `${asText(row.id)}<br>${words(row.outcome)}, ${figure(row.marginal_value)} $/MWh`,
      ),
      hoverinfo: "text",
    };
    return { lines: segments(ends, color, size / 3.5), diamonds };
  });
}

function ring(grid) {
  const { subject, id } = selection();
  const ends = subject === "constraint" && grid.branches.get(id?.split("|")[0]);
  const place = ends
    ? middleOf(ends)
    : subject === "node" && grid.places.find((each) => each.id === id);
  if (!place) return [];
  const box = { xsizemode: "pixel", ysizemode: "pixel", x0: -13, x1: 13, y0: -13, y1: 13 };
  return [
    {
      type: "circle",
      xanchor: place.x,
      yanchor: place.y,
      ...box,
      line: { color: colour("link"), width: 2 },
    },
  ];
}

/** Far quicker than drawing the map again. */
export function markSelection(grid) {
  if (grid.places.length) Plotly.relayout(byId("map"), { shapes: ring(grid) });
}
