// In place of the map, for a market that has no network: the prices in order.
import { fill } from "./dom.js";
import { figure, whole } from "./format.js";
import { asText, colouredBy, draw, priceAxis, scaled } from "./plot.js";
import { select } from "./selection.js";

const MOST_BARS = 120;
const MOST_LABELS = 16;
const LONGEST_LABEL = 18;

export function showRanking({ ranked }) {
  // Evenly spaced in rank, with the highest and the lowest.
  const count = Math.min(ranked.length, MOST_BARS);
  const step = (ranked.length - 1) / Math.max(count - 1, 1);
  const shown = Array.from({ length: count }, (_, n) => ranked[Math.round(n * step)]);
  const [x, lmps] = [shown.map((_, n) => n), shown.map(({ lmp }) => lmp)];
  const bars = {
    type: "bar",
    x,
    y: lmps.map(scaled),
    marker: { ...colouredBy(lmps), showscale: false, line: { width: 0 } },
    customdata: shown.map(({ node }) => ({ subject: "node", id: node })),
    hovertext: shown.map(({ node, lmp }) => `${asText(node)}<br>${figure(lmp)} $/MWh`),
    hoverinfo: "text",
  };
  const label = ({ node }) =>
    asText(node.length > LONGEST_LABEL ? `${node.slice(0, LONGEST_LABEL)}…` : node);
  const xaxis = {
    visible: count <= MOST_LABELS,
    tickvals: x,
    ticktext: shown.map(label),
    automargin: true,
    fixedrange: true,
  };
  const events = { plotly_click: ({ points }) => select(points[0].customdata) };
  draw("ranking", [bars], { xaxis, yaxis: priceAxis(lmps), hovermode: "x" }, events);
  const part = count < ranked.length && `; ${count} of ${whole(ranked.length)}, evenly by rank`;
  fill("map-note", "$/MWh, the highest first", part);
}
