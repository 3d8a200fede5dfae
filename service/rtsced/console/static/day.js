// The energy price and the spread of LMPs over the day. It is plain SVG, since every page has
// this chart, and plotly takes longer to load than all the rest.
import { byId, fill, h, showTip } from "./dom.js";
import { clock, figure } from "./format.js";
import { colour, priceAxis, scaled } from "./plot.js";
import { select } from "./selection.js";
import { MINUTE, endOf, startOf, timeSpan, utc } from "./time.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [44, 16, 4, 20];
const TICK_MINUTES = [15, 30, 60, 120, 180, 360, 720, 1440];
const SPREAD = "#4f7ba3";

const chart = byId("day");
let [view, timeAt] = [null, null];

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

export function showDay(newView) {
  const { day, entry, advisory } = (view = newView);
  const [right, bottom] = [chart.clientWidth - RIGHT, chart.clientHeight - BOTTOM];
  const [first, last] = timeSpan(view);
  const { tickvals, ticktext, range } = priceAxis(
    [...day, ...advisory].flatMap((each) => [each.min_lmp, each.max_lmp, each.energy_price]),
  );
  const x = (time) => LEFT + ((time - first) / (last - first)) * (right - LEFT);
  const y = (level) => bottom - ((level - range[0]) / (range[1] - range[0])) * (bottom - TOP);
  timeAt = (pixel) => first + ((pixel - LEFT) / (right - LEFT)) * (last - first);

  const steps = (run, field) =>
    run.flatMap((each) => [startOf(each), endOf(each)].map((t) => [x(t), y(scaled(each[field]))]));
  const line = (run, stroke, more) =>
    svg("polyline", { points: steps(run, "energy_price"), class: "price", stroke, ...more });
  const spread = (run) => {
    const points = [...steps(run, "max_lmp"), ...steps(run, "min_lmp").reverse()];
    return svg("polygon", { points, fill: `${SPREAD}55`, stroke: SPREAD, "stroke-width": 0.6 });
  };
  const band = (from, until, more) =>
    svg("rect", { x: x(from), width: x(until) - x(from), y: TOP, height: bottom - TOP, ...more });
  const tick = (d, text, at) => [svg("path", { d, stroke: colour("rule") }), svg("text", at, text)];
  const priceTicks = tickvals.map((level, n) => {
    const at = { x: LEFT - 5, y: y(level) + 4, "text-anchor": "end" };
    const crowded = level && Math.abs(y(level) - y(0)) < 12;
    const shown = range[0] <= level && level <= range[1] && !crowded;
    return shown && tick(`M${LEFT} ${y(level)}H${right}`, ticktext[n], at);
  });
  const timeTicks = roundTimes(first, last, (right - LEFT) / 60).map((time) => {
    const at = { x: x(time), y: bottom + 14, "text-anchor": "middle" };
    return tick(`M${x(time)} ${TOP}V${bottom}`, utc(time).slice(11, 16), at);
  });
  const flags = [
    ["▼ at a penalty factor", "bad", "m-3 0h6l-3 5z", (each) => each.at_penalty_factor],
    ["■ carried forward", "warn", "m-3 0h6v5h-6z", (each) => each.status !== "solved"],
  ].filter(([, , , wanted]) => day.some(wanted));
  const flagged = flags.map(([, tone, shape, wanted]) => {
    const d = day.filter(wanted).map((each) => `M${x(startOf(each))} ${TOP}${shape}`);
    return svg("path", { d: d.join(""), fill: colour(tone) });
  });
  const [runs, ahead] = [unbrokenRuns(day), colour("advisory")];
  const drawing = svg(
    "svg",
    {},
    advisory.length &&
      band(endOf(entry), endOf(advisory.at(-1)), { fill: `${ahead}1f`, id: "ahead" }),
    priceTicks,
    timeTicks,
    runs.map(spread),
    runs.map((run) => line(run, colour("text"))),
    unbrokenRuns(advisory).map((run) => line(run, ahead, { "stroke-dasharray": "6 4" })),
    flagged,
    band(startOf(entry), endOf(entry), { fill: "#fff2", stroke: "#fff6" }),
  );
  fill("day-drawing", drawing);
  const keys = [["— energy", "text"], ["■ all LMPs", "spread"], ...flags];
  if (advisory.length) keys.push(["- - advisory", "advisory"]);
  fill(
    "day-legend",
    keys.map(([text, tone]) => h("span", { class: `key-${tone}` }, text)),
  );
}

function roundTimes(first, last, most) {
  const apart = TICK_MINUTES.find((each) => (last - first) / (each * MINUTE) <= most);
  const step = (apart ?? TICK_MINUTES.at(-1)) * MINUTE;
  const [from, to] = [Math.ceil(first / step), Math.floor(last / step)];
  return Array.from({ length: to - from + 1 }, (_, n) => (from + n) * step);
}

/** No line is drawn across intervals that have no price. */
function unbrokenRuns(day) {
  const runs = [];
  for (const entry of day.filter((each) => each.energy_price != null)) {
    const run = runs.at(-1);
    if (run && endOf(run.at(-1)) >= startOf(entry)) run.push(entry);
    else runs.push([entry]);
  }
  return runs;
}

/** Where an interval has since been priced, its own figures are shown. */
function nearest(pixel) {
  const { day, advisory } = view;
  const time = timeAt(pixel);
  const distance = (each) => Math.max(startOf(each) - time, time - endOf(each));
  const ahead = advisory.filter((each) => startOf(each) >= endOf(day.at(-1)));
  return [...day, ...ahead].reduce((best, each) => (distance(each) < distance(best) ? each : best));
}

function describe({ interval_start, status, energy_price, min_lmp, max_lmp }) {
  const when = `${clock(interval_start)} UTC`;
  if (!status) return [when, `advisory energy ${figure(energy_price)}`];
  return [
    status === "solved" ? when : `${when}, carried forward`,
    `energy ${figure(energy_price)}`,
    `LMPs ${figure(min_lmp)} to ${figure(max_lmp)}`,
  ];
}

chart.addEventListener("pointermove", ({ offsetX, offsetY }) => {
  if (view) showTip("day-tip", describe(nearest(offsetX)), offsetX, offsetY);
});
chart.addEventListener("pointerleave", () => showTip("day-tip"));
chart.addEventListener("click", ({ offsetX }) => {
  const chosen = view && nearest(offsetX);
  if (chosen) select({ at: (chosen.status ? chosen : view.entry).interval_start });
});
new ResizeObserver(() => view && showDay(view)).observe(chart);
