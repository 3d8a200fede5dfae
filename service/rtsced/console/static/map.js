// The grid, with its nodes coloured by LMP, voltage or zone.
import { byId, fill, showTip } from "./dom.js";
import { figure, whole } from "./format.js";
import { describe } from "./grid.js";
import { marksOf, selected } from "./marks.js";
import * as paint from "./paint.js";
import { SCHEMES } from "./palette.js";
import { select } from "./selection.js";
import { Viewport } from "./viewport.js";

const REACH = 9; // pixels from the pointer
const LARGE = 300; // nodes, from which the map takes the page's whole width
const READABLE_GAP = 50; // pixels between nodes, when going to one

const map = byId("map");
const [branchLayer, nodeLayer, markLayer] = map.querySelectorAll("canvas");
const port = new Viewport(map, () => repaint(branchLayer, nodeLayer, markLayer));
const stale = new Set();
let [view, grid, marks, dots, found, scheme] = [null, null, [], [], null, null];

export function showMap(newView, newGrid) {
  const isNew = newGrid !== grid;
  [view, grid] = [newView, newGrid];
  if (isNew) {
    document.body.classList.toggle("large", grid.places.length >= LARGE);
    port.frame(grid.places);
    found = null;
  }
  view.nodes.forEach((node, n) => {
    const place = grid.places[n]?.id === node ? grid.places[n] : grid.placeOf.get(node);
    if (place) place.lmp = view.lmps[n];
  });
  marks = marksOf(view, grid);
  port.measure();
  recolour();
  if (isNew) repaint(branchLayer);
  const placing = grid.geographic
    ? grid.unlocated > 0 && `; ${whole(grid.unlocated)} placed beside a neighbour`
    : ", laid out automatically";
  const key = [view.links.length && ", □ link", view.phase_shifters.length && ", △ shifter"];
  fill("map-note", `${whole(grid.places.length)} nodes`, placing, "; ◇ constraint", key);
}

function recolour() {
  scheme = SCHEMES[byId("colouring").value](view, grid);
  repaint(nodeLayer, markLayer);
}

/** In the next frame, once however often it is asked. */
function repaint(...layers) {
  if (!grid || map.hidden) return;
  if (!stale.size) requestAnimationFrame(paintStale);
  for (const layer of layers) stale.add(layer);
  if (layers.includes(branchLayer)) hover();
}

function paintStale() {
  const gap = paint.spacing(port, grid.places.length);
  const radius = paint.radiusAt(gap);
  if (stale.delete(branchLayer))
    paint.paintBranches(paint.cleared(branchLayer, port), port, grid.branches, radius);
  if (stale.delete(nodeLayer)) {
    const pen = paint.cleared(nodeLayer, port);
    dots = paint.uncovered(port, grid.places, radius, scheme.weight);
    pen.globalAlpha = found ? 0.15 : 1;
    paint.paintNodes(pen, dots, radius, scheme.colour);
    pen.globalAlpha = 1;
    if (found) dots = paint.uncovered(port, found.places, radius, scheme.weight);
    if (found) paint.paintNodes(pen, dots, Math.max(1.5, radius), scheme.colour);
    paint.paintNames(pen, dots, radius, gap);
  }
  if (stale.delete(markLayer)) {
    const [pen, chosen] = [paint.cleared(markLayer, port), selected(marks, grid)];
    if (found) paint.paintFound(pen, port, found);
    paint.paintMarks(pen, port, marks, radius);
    if (chosen) paint.paintSelection(pen, port, chosen);
    paint.paintLegend(pen, port, scheme.legend);
  }
  map.dataset.interval = view.entry.interval_start;
}

/** The nearest mark or node, or else the nearest branch. The later of two is the one on top. */
function pointedAt(x, y) {
  const nearest = (items, distance, reach) =>
    items.reduce(
      (best, item) => {
        const own = distance(item);
        return own <= best.distance ? { item, distance: own } : best;
      },
      { distance: reach },
    ).item;
  const toPoint = (place) => Math.hypot(port.x(place) - x, port.y(place) - y);
  const toBranch = ({ from, to }) => {
    const [x0, y0] = [port.x(from) - x, port.y(from) - y];
    const [dx, dy] = [port.x(to) - x - x0, port.y(to) - y - y0];
    const along = Math.min(1, Math.max(0, -(x0 * dx + y0 * dy) / (dx * dx + dy * dy || 1)));
    return Math.hypot(x0 + along * dx, y0 + along * dy);
  };
  const point =
    nearest(marks, toPoint, 4) ??
    nearest([...dots.map(({ place }) => place), ...marks], toPoint, REACH);
  if (point?.subject) return point;
  const price = point?.lmp == null ? "no price" : `${figure(point.lmp)} $/MWh`;
  if (point) return { subject: "node", id: point.id, text: price };
  const branch = nearest(grid.branches, toBranch, REACH / 2);
  return branch && { subject: "constraint", id: branch.id };
}

function hover(x, y) {
  const at = x != null && grid && pointedAt(x, y);
  showTip("tip", at && [at.id, describe(at.subject, at.id), at.text], x, y);
}

/** The pixel of a node or a mark, from the map's top left corner. */
export function pixelOf(subject, id) {
  const mark = marks.find((each) => each.subject === subject && each.id === id);
  const place = subject === "node" ? grid.placeOf.get(id) : mark;
  return { x: port.x(place), y: port.y(place) };
}

/** A selection out of view is brought into it. With `near`, the map zooms in on it as well. */
export function markSelection(near = false) {
  const chosen = grid && !map.hidden && selected(marks, grid);
  if (chosen && near) {
    const readable = (port.zoom * READABLE_GAP) / paint.spacing(port, grid.places.length);
    const ends = chosen.lines.flatMap(({ from, to }) => [from, to]);
    const reach = ends.reduce(
      (most, { x, y }) => Math.max(most, Math.hypot(x - chosen.x, y - chosen.y)),
      1,
    );
    const inFull = port.height / 2.5 / reach / port.fit;
    if (grid.places.length >= LARGE) port.goTo(chosen, Math.min(readable, inFull));
  }
  if (chosen && !port.shows(chosen)) port.goTo(chosen);
  repaint(markLayer);
}

/** The nodes and branches that a search has found; the rest are dimmed. */
export function markFound(matches) {
  found = matches?.places.length || matches?.branches.length ? matches : null;
  repaint(nodeLayer, markLayer);
}

port.listen({
  hover,
  click(x, y) {
    const at = pointedAt(x, y);
    if (at) select({ subject: at.subject, id: at.id });
  },
});
new ResizeObserver(() => {
  if (!grid || (map.clientWidth === port.width && map.clientHeight === port.height)) return;
  port.measure();
  port.moved();
}).observe(map);
byId("colouring").addEventListener("change", recolour);
byId("zoom-in").addEventListener("click", () => port.zoomBy(2));
byId("zoom-out").addEventListener("click", () => port.zoomBy(0.5));
byId("zoom-all").addEventListener("click", port.reset);
