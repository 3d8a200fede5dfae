// The grid coloured by LMP. A large grid shows its most telling nodes, and the rest on zooming in.
import { byId, fill } from "./dom.js";
import { figure, whole, words } from "./format.js";
import { asText, colour, colouredBy, draw } from "./plot.js";
import { select, selectedFacility, selection } from "./selection.js";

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
    ...controls(view, grid, size),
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
    shapes: selectionMarks(view, grid),
    hovermode: "closest",
    uirevision: grid.digest,
  };
  draw("map", traces, layout, mapEvents);
  const part =
    shown.length < view.nodes.length && `${whole(shown.length)} of ${whole(view.nodes.length)}; `;
  const key = [view.links.length && ", □ link", view.phase_shifters.length && ", △ shifter"];
  fill("map-note", part, "◇ constraint", key, "; drag to zoom, double-click to reset");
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

function segments(branches, color, width, dash = "solid") {
  const along = (axis) => branches.flatMap(([from, to]) => [from[axis], to[axis], null]);
  const line = { color, width, dash };
  return { x: along("x"), y: along("y"), mode: "lines", line, hoverinfo: "skip" };
}

function middleOf(places) {
  const mean = (axis) => places.reduce((sum, place) => sum + place[axis], 0) / places.length;
  return { x: mean("x"), y: mean("y") };
}

/** The ends of a branch, or of each member of an interface, as far as they are on the map. */
function spans(facility, grid) {
  const branches = grid.interfaces.get(facility)?.map(([id]) => id) ?? [facility];
  return branches.map((id) => grid.branches.get(id)).filter(Boolean);
}

const linkEnds = (row, grid) => [row.from_node, row.to_node].map((id) => grid.placeOf.get(id));

function linkMiddle(row, grid) {
  const ends = row && linkEnds(row, grid);
  return ends?.every(Boolean) && middleOf(ends);
}

/** Off the middle of its branch, where a constraint would be. */
function shifterPlace(branch, grid) {
  const [from, to] = grid.branches.get(branch) ?? [];
  return from && middleOf([from, from, from, to]);
}

/** Links and phase shifters. */
function controls({ links, phase_shifters }, grid, size) {
  const placed = links.filter((row) => linkMiddle(row, grid));
  const shifters = phase_shifters.filter(({ branch }) => grid.branches.has(branch));
  const color = colour("control");
  const marks = (symbol, places, hovertext, customdata) => ({
    ...points(places),
    marker: { symbol, size, color: colour("page"), opacity: 1, line: { color, width: 1.5 } },
    customdata,
    hovertext,
    hoverinfo: "text",
  });
  const sent = ({ id, mw, from_node, to_node }) => {
    const [from, to] = (mw < 0 ? [to_node, from_node] : [from_node, to_node]).map(asText);
    return `${asText(id)}<br>${figure(Math.abs(mw))} MW from ${from} to ${to}`;
  };
  const shifted = ({ branch, degrees, flow_mw }) =>
    `${asText(branch)}<br>${figure(degrees)} degrees, ${figure(flow_mw)} MW`;
  const ends = placed.map((row) => linkEnds(row, grid));
  return [
    segments(ends, color, 1.5, "dash"),
    marks(
      "square",
      ends.map(middleOf),
      placed.map(sent),
      placed.map(({ id }) => ({ subject: "link", id })),
    ),
    marks(
      "triangle-up",
      shifters.map(({ branch }) => shifterPlace(branch, grid)),
      shifters.map(shifted),
      shifters.map(({ branch }) => ({ subject: "phase_shifter", id: branch })),
    ),
  ];
}

/** Each is its branch, or an interface's members, with a diamond at the middle to click. */
function constraints(rows, grid, size) {
  const placed = rows.filter(
    (row) => row.outcome !== "non_binding" && spans(row.monitored_facility, grid).length,
  );
  return [false, true].map((over) => {
    const own = placed.filter((row) => row.violation_mw > 0 === over);
    const facilities = own.map((row) => spans(row.monitored_facility, grid));
    const color = colour(over ? "bad" : "text");
    const diamonds = {
      ...points(facilities.map((each) => middleOf(each.flat()))),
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
    return { lines: segments(facilities.flat(), color, size / 3.5), diamonds };
  });
}

/** A ring around what is selected, and a band along each member of an interface. */
function selectionMarks({ links }, grid) {
  const { subject, id } = selection();
  const facility = selectedFacility();
  const ends = spans(facility, grid);
  const link = links.find((row) => row.id === id);
  const place = new Map([
    ["node", grid.placeOf.get(id)],
    ["constraint", ends.length && middleOf(ends.flat())],
    ["link", linkMiddle(link, grid)],
    ["phase_shifter", shifterPlace(id, grid)],
  ]).get(subject);
  if (!place) return [];
  const band = ([from, to]) => ({
    type: "line",
    ...{ x0: from.x, y0: from.y, x1: to.x, y1: to.y },
    line: { color: colour("link"), width: 9 },
    opacity: 0.45,
    layer: "below",
  });
  const box = { xsizemode: "pixel", ysizemode: "pixel", x0: -13, x1: 13, y0: -13, y1: 13 };
  return [
    ...(grid.interfaces.has(facility) ? ends.map(band) : []),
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
export function markSelection(view, grid) {
  if (grid.places.length) Plotly.relayout(byId("map"), { shapes: selectionMarks(view, grid) });
}
