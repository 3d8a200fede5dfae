// How the map colours its nodes. Each scheme gives a colour, a weight and a legend.
// Where nodes overlap, the one of most weight is seen, so that no extreme is hidden.
import { figure, short, whole } from "./format.js";
import { STOPS, colour, scaled } from "./plot.js";

const SHADES = 96;
const MOST_KEYS = 14;

/** Colours at even steps along stops of [share from 0 to 1, colour]. */
function shades(stops) {
  const channel = (hex, n) => parseInt(hex.slice(1 + 2 * n, 3 + 2 * n), 16);
  return Array.from({ length: SHADES + 1 }, (_, step) => {
    const next = Math.max(
      1,
      stops.findIndex(([share]) => share >= step / SHADES),
    );
    const [[low, from], [high, to]] = [stops[next - 1], stops[next]];
    const along = (step / SHADES - low) / (high - low);
    const mixed = [0, 1, 2].map((n) => channel(from, n) * (1 - along) + channel(to, n) * along);
    return `rgb(${mixed.map(Math.round)})`;
  });
}

const between = (low, high) => (value) => Math.min(1, Math.max(0, (value - low) / (high - low)));
const onFixed = between(scaled(STOPS[0][0]), scaled(STOPS.at(-1)[0]));
const FIXED = shades(STOPS.map(([price, hex]) => [onFixed(scaled(price)), hex]));
const EVEN = shades(STOPS.slice(1).map(([, hex], n, all) => [n / (all.length - 1), hex]));

function byPrice(ranked, ramp, share, keys, label) {
  const median = ranked[ranked.length >> 1]?.lmp ?? 0;
  const tint = (lmp) => ramp[Math.round(share(lmp) * SHADES)];
  return {
    colour: ({ lmp }) => (lmp == null ? null : tint(lmp)),
    weight: ({ lmp }) => (lmp == null ? 0.005 : Math.abs(lmp - median)),
    legend: keys.map((lmp, n) => [tint(lmp), label(lmp, n)]),
  };
}

const fixed = ({ ranked }) =>
  byPrice(ranked, FIXED, (lmp) => onFixed(scaled(lmp)), [2000, 500, 100, 50, 25, 0, -100], whole);

/** The colours span the middle 96% of this interval's prices, and at least a dollar. */
function spread({ ranked }) {
  const [top, bottom] = [0.02, 0.98].map((share) => ranked[Math.floor(share * ranked.length)]?.lmp);
  const pad = Math.max(0, 1 - ((top ?? 0) - (bottom ?? 0))) / 2;
  const [low, high] = [(bottom ?? 0) - pad, (top ?? 0) + pad];
  const keys = [0, 1, 2, 3, 4].map((n) => high - (n * (high - low)) / 4);
  const label = (lmp, n) => `${{ 0: "≥ ", 4: "≤ " }[n] ?? ""}${figure(lmp)}`;
  return byPrice(ranked, EVEN, between(low, high), keys, label);
}

/** The legend lists the values that most nodes have. */
function byField(places, field, order, tint, label) {
  const counts = new Map();
  for (const { [field]: value } of places)
    if (value) counts.set(value, (counts.get(value) ?? 0) + 1);
  const values = [...counts.keys()].sort(order);
  const tints = new Map(values.map((value, n) => [value, tint(value, n)]));
  const commonest = values.toSorted((a, b) => counts.get(b) - counts.get(a)).slice(0, MOST_KEYS);
  return {
    colour: (place) => tints.get(place[field]) ?? colour("quiet"),
    weight: ({ kv }) => kv ?? 0,
    legend: commonest.sort(order).map((value) => [tints.get(value), label(value)]),
  };
}

const onVoltage = between(Math.log(40), Math.log(765));
const voltage = (_, { places }) =>
  byField(
    places,
    "kv",
    (a, b) => b - a,
    (kv) => EVEN[Math.round(onVoltage(Math.log(kv)) * SHADES)],
    (kv) => `${short(kv)} kV`,
  );

const zone = (_, { places }) =>
  byField(
    places,
    "zone",
    new Intl.Collator("en", { numeric: true }).compare,
    (_, n) => `hsl(${(n * 137.5 + 200) % 360} 65% ${[62, 74, 52][n % 3]}%)`,
    String,
  );

export const SCHEMES = { fixed, spread, voltage, zone };
