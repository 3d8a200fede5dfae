// Drawing the map on canvases: one each for branches, nodes and marks, so that new prices
// leave the branches as they are.
import { colour } from "./plot.js";

const MOST_LABELLED = 120;
const LONGEST_LABEL = 24;
const CORNERS = {
  diamond: [0, -1.3, 1.3, 0, 0, 1.3, -1.3, 0],
  square: [-1, -1, 1, -1, 1, 1, -1, 1],
  triangle: [0, -1.2, 1.2, 1, -1.2, 1],
};
// The least kV of each tier of branches, and its colour.
const TIERS = [
  [0, "#34414f"],
  [200, "#4a5a6e"],
  [300, "#74879e"],
];

export function cleared(canvas, { width, height }) {
  const size = [width, height].map((pixels) => Math.round(pixels * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  pen.textBaseline = "middle";
  return pen;
}

/** Pixels from a node to the next, if all were evenly spread. */
export const spacing = ({ across, high, scale }, count) =>
  (scale * Math.sqrt(Math.max(across * high, Math.max(across, high, 1) ** 2 / 8))) / count ** 0.5;

export const radiusAt = (gap) => Math.min(4.5, Math.max(1, gap / 4.5));

function stroke(pen, port, lines, style, width, shortest = 0) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width });
  let held = 0;
  pen.beginPath();
  for (const { from, to } of lines) {
    const [x0, y0, x1, y1] = [port.x(from), port.y(from), port.x(to), port.y(to)];
    const beside = Math.max(x0, x1) < 0 || Math.min(x0, x1) > port.width;
    if (beside || Math.max(y0, y1) < 0 || Math.min(y0, y1) > port.height) continue;
    if (Math.abs(x1 - x0) + Math.abs(y1 - y0) < shortest) continue;
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
    // One long path takes far longer than many short ones.
    if (++held % 256) continue;
    pen.stroke();
    pen.beginPath();
  }
  pen.stroke();
}

/** Those so short that their ends would cover them are left out. */
export function paintBranches(pen, port, branches, radius) {
  TIERS.forEach(([least, style], n) => {
    const below = TIERS[n + 1]?.[0] ?? Infinity;
    const own = branches.filter(({ kv }) => least <= kv && kv < below);
    stroke(pen, port, own, style, 1, 3 * radius);
  });
}

/** In each cell as wide as a dot, the node of most weight. The heaviest comes last. */
export function uncovered(port, places, radius, weight) {
  const cell = Math.max(2, radius);
  const columns = Math.floor(port.width / cell) + 1;
  const heaviest = new Map();
  for (const place of places) {
    const [x, y] = [port.x(place), port.y(place)];
    if (!port.holds(x, y)) continue;
    const [key, own] = [Math.floor(y / cell) * columns + Math.floor(x / cell), weight(place)];
    if (!(heaviest.get(key)?.weight >= own)) heaviest.set(key, { place, x, y, weight: own });
  }
  return [...heaviest.values()].sort((a, b) => a.weight - b.weight);
}

/** A node with no colour has no price, and is a cross. */
export function paintNodes(pen, dots, radius, colourOf) {
  let style;
  pen.strokeStyle = colour("quiet");
  for (const { place, x, y } of dots) {
    const own = colourOf(place);
    if (own && own !== style) pen.fillStyle = style = own;
    if (own && radius < 2) {
      pen.fillRect(Math.round(x - radius), Math.round(y - radius), 2 * radius, 2 * radius);
      continue;
    }
    pen.beginPath();
    if (own) {
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
      continue;
    }
    for (const lean of [-radius, radius]) {
      pen.moveTo(x - radius, y - lean);
      pen.lineTo(x + radius, y + lean);
    }
    pen.stroke();
  }
}

/** Once few nodes are in view: each name that has room, the highest voltage first. */
export function paintNames(pen, dots, radius, gap) {
  if (dots.length > MOST_LABELLED && gap < 45) return;
  const taken = dots.map(({ x, y }) => [x - radius, x + radius, y]);
  Object.assign(pen, { fillStyle: colour("quiet"), strokeStyle: colour("panel"), lineWidth: 3 });
  const ordered = dots.toSorted((a, b) => b.place.kv - a.place.kv).slice(0, 4 * MOST_LABELLED);
  for (const { place, x, y } of ordered) {
    const crowded = dots.filter((dot) => Math.hypot(dot.x - x, dot.y - y) < 2 * radius).length > 1;
    if (crowded) continue; // the name could be either's
    const name = place.name ?? place.id;
    const text = name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL)}…` : name;
    const left = x + radius + 3;
    const right = left + pen.measureText(text).width;
    if (taken.some(([a, b, level]) => a < right && left < b && Math.abs(level - y) < 11)) continue;
    taken.push([left, right, y]);
    pen.strokeText(text, left, y);
    pen.fillText(text, left, y);
  }
}

export function paintMarks(pen, port, marks, radius) {
  const size = Math.max(3, radius);
  for (const mark of marks) {
    pen.setLineDash(mark.dashed ? [6, 4] : []);
    stroke(pen, port, mark.lines, mark.stroke, mark.dashed ? 1.5 : size / 2);
  }
  pen.setLineDash([]);
  for (const mark of marks.filter(port.shows)) {
    const [x, y, corners] = [port.x(mark), port.y(mark), CORNERS[mark.shape]];
    pen.beginPath();
    for (let n = 0; n < corners.length; n += 2)
      pen.lineTo(x + corners[n] * size, y + corners[n + 1] * size);
    pen.closePath();
    Object.assign(pen, { fillStyle: mark.fill, strokeStyle: mark.edge, lineWidth: size / 3 });
    pen.fill();
    pen.stroke();
  }
}

/** A ring, and a band along each of its branches. */
export function paintSelection(pen, port, chosen) {
  stroke(pen, port, chosen.lines, `${colour("link")}73`, 9);
  Object.assign(pen, { strokeStyle: colour("link"), lineWidth: 2 });
  pen.beginPath();
  pen.arc(port.x(chosen), port.y(chosen), 13, 0, 2 * Math.PI);
  pen.stroke();
}

export function paintFound(pen, port, { places, branches }) {
  stroke(pen, port, branches, colour("text"), 1);
  if (places.length > MOST_LABELLED) return;
  for (const place of places) {
    pen.beginPath();
    pen.arc(port.x(place), port.y(place), 7, 0, 2 * Math.PI);
    pen.stroke();
  }
}

export function paintLegend(pen, { width }, legend) {
  pen.fillStyle = `${colour("panel")}d9`;
  pen.fillRect(width - 80, 0, 80, 15 * legend.length + 6);
  legend.forEach(([tint, label], n) => {
    pen.fillStyle = tint;
    pen.fillRect(width - 75, 6 + 15 * n, 9, 9);
    pen.fillStyle = colour("quiet");
    pen.fillText(label, width - 61, 11 + 15 * n, 60);
  });
}
