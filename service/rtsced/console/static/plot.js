// What the charts share.
import { byId } from "./dom.js";
import { whole } from "./format.js";

const styles = getComputedStyle(document.documentElement);
const known = {};
export const colour = (name) => (known[name] ??= styles.getPropertyValue(`--${name}`).trim());

/** plotly reads tags and entities in every label. */
export const asText = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Nearly linear for everyday prices and logarithmic beyond, so a spike does not flatten a day. */
export const scaled = (price) => (price == null ? null : Math.asinh(price / 25));

const ticksAt = (prices) => ({ tickvals: prices.map(scaled), ticktext: prices.map(whole) });

export function priceAxis(prices) {
  const [low, high] = prices.reduce(
    ([a, b], price) => [Math.min(a, price ?? a), Math.max(b, price ?? b)],
    [0, 10],
  );
  const wide = scaled(high) - scaled(low) > 3.5;
  const steps = wide ? [25, 100, 500, 2000, 10000, 50000] : [10, 20, 30, 50, 75, 100, 200, 400];
  return {
    ...ticksAt([0, ...steps, ...steps.map((price) => -price)]),
    range: [scaled(low) - 0.15, scaled(high) + 0.25],
    gridcolor: colour("rule"),
    zerolinecolor: colour("rule"),
    ticklabelstandoff: 4,
    fixedrange: true,
  };
}

// Fixed, so that a colour means the same price all day. Above 0, it warms as the price rises.
export const STOPS = [
  [-500, "#b07cff"],
  [-25, "#6a6cf0"],
  [0, "#3b82d6"],
  [25, "#3fb8b0"],
  [50, "#b5d95a"],
  [100, "#ffd84a"],
  [500, "#ff8a3c"],
  [2000, "#ff3b4e"],
];
const [cmin, cmax] = [STOPS[0], STOPS.at(-1)].map(([price]) => scaled(price));

export const colouredBy = (prices) => ({
  color: prices.map(scaled),
  colorscale: STOPS.map(([price, hex]) => [(scaled(price) - cmin) / (cmax - cmin), hex]),
  cmin,
  cmax,
});

let loading;

/** Only a market that has one of its charts pays for loading plotly. */
const plotly = () =>
  (loading ??= new Promise((onload, onerror) => {
    const script = document.createElement("script");
    document.head.append(Object.assign(script, { src: "console/plotly.min.js", onload, onerror }));
  }).catch((error) => {
    loading = null; // the next interval tries again
    throw error;
  }));

/** `events` are attached on the first drawing, so they must not hold on to one interval. */
export async function draw(id, traces, layout, events) {
  await plotly();
  const element = byId(id);
  const isNew = !element.data;
  const common = {
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("quiet"), size: 11, family: getComputedStyle(element).fontFamily },
    hoverlabel: {
      bgcolor: colour("raised"),
      bordercolor: colour("rule"),
      font: { color: colour("text") },
    },
    margin: { l: 44, r: 6, t: 4, b: 30 },
    showlegend: false,
  };
  const config = { displayModeBar: false, responsive: true, scrollZoom: false, showTips: false };
  Plotly.react(element, traces, { ...common, ...layout }, config);
  if (isNew) for (const [name, listener] of Object.entries(events)) element.on(name, listener);
}
