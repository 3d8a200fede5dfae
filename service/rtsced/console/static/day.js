// The energy price and the spread of LMPs over the day.
import { clock, figure } from "./format.js";
import { colour, draw, priceAxis, scaled } from "./plot.js";
import { select } from "./selection.js";

const MINUTE = 60_000;
const SHORTEST_SPAN = 120 * MINUTE;

export const utc = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 19);
export const startOf = (entry) => Date.parse(entry.interval_start);
export const endOf = (entry) => startOf(entry) + entry.interval_minutes * MINUTE;

export function showDay(view) {
  const { day, advisory } = view;
  const runs = unbrokenRuns(day);
  const yaxis = priceAxis(
    [...day, ...advisory].flatMap((each) => [each.min_lmp, each.max_lmp, each.energy_price]),
  );
  const marks = (name, symbol, tone, wanted) => {
    const x = day.filter(wanted).map((each) => utc(startOf(each)));
    const marker = { symbol, color: colour(tone), size: 6 };
    return {
      name,
      x,
      y: x.map(() => yaxis.range[1] - 0.08),
      mode: "markers",
      marker,
      hoverinfo: "skip",
    };
  };
  const traces = [
    ...runs.flatMap(lines),
    marks("at a penalty factor", "triangle-down", "bad", (each) => each.at_penalty_factor),
    marks("carried forward", "square", "warn", (each) => each.status !== "solved"),
    ...(advisory.length ? [advisoryLine(advisory)] : []),
    hoverTargets(view),
  ];
  draw("day", traces, { ...timeLayout(view), yaxis }, goToInterval);
}

export const goToInterval = { plotly_click: ({ points }) => select({ at: points[0].customdata }) };

/** The day along the x axis, with the interval on display and its look-ahead marked. */
export function timeLayout({ day, entry, advisory }) {
  const [first, last] = [startOf(day[0]), Math.max(...[day.at(-1), ...advisory].map(endOf))];
  const range = [first, Math.max(last, first + SHORTEST_SPAN) + (last - first) / 100].map(utc);
  const [x0, x1] = [startOf(entry), endOf(entry)].map(utc);
  const cursor = {
    type: "rect",
    x0,
    x1,
    yref: "paper",
    y0: 0,
    y1: 1,
    fillcolor: "#fff2",
    line: { width: 1, color: "#fff6" },
  };
  const ahead = advisory.length && {
    ...cursor,
    x0: x1,
    x1: utc(endOf(advisory.at(-1))),
    layer: "below",
    fillcolor: `${colour("advisory")}1f`,
    line: { width: 0 },
  };
  return {
    xaxis: {
      type: "date",
      range,
      tickformat: "%H:%M",
      gridcolor: colour("rule"),
      fixedrange: true,
    },
    shapes: ahead ? [cursor, ahead] : [cursor],
    hovermode: "x",
    hoverdistance: -1,
    showlegend: true,
    legend: { orientation: "h", x: 0, y: -0.1, itemclick: false, itemdoubleclick: false },
  };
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

function lines(run, position) {
  const x = [...run.map(startOf), endOf(run.at(-1))].map(utc);
  const steps = (field, name, color, width) => ({
    x,
    y: [...run, run.at(-1)].map((each) => scaled(each[field])),
    name,
    showlegend: Boolean(name) && position === 0,
    mode: "lines",
    line: { shape: "hv", color, width },
    hoverinfo: "skip",
  });
  return [
    steps("min_lmp", "", "#4f7ba3", 0.6),
    { ...steps("max_lmp", "all LMPs", "#4f7ba3", 0.6), fill: "tonexty", fillcolor: "#4f7ba355" },
    steps("energy_price", "energy", colour("text"), 1.6),
  ];
}

function advisoryLine(advisory) {
  return {
    x: [...advisory.map(startOf), endOf(advisory.at(-1))].map(utc),
    y: [...advisory, advisory.at(-1)].map((each) => scaled(each.energy_price)),
    name: "advisory",
    mode: "lines",
    line: { shape: "hv", color: colour("advisory"), width: 1.6, dash: "dash" },
    hoverinfo: "skip",
  };
}

/** Where an interval has since been priced, its own figures are shown. */
function hoverTargets({ day, entry, advisory }) {
  const ahead = advisory.filter((each) => startOf(each) >= endOf(day.at(-1)));
  const advise = (each) =>
    `${clock(each.interval_start)} UTC<br>advisory energy ${figure(each.energy_price)}`;
  const describe = (each) =>
    `${clock(each.interval_start)} UTC${each.status === "solved" ? "" : ", carried forward"}<br>` +
    `energy ${figure(each.energy_price)}<br>LMPs ${figure(each.min_lmp)} to ${figure(each.max_lmp)}`;
  return {
    x: [...day, ...ahead].map((each) => utc((startOf(each) + endOf(each)) / 2)),
    y: [...day, ...ahead].map((each) => scaled(each.energy_price ?? 0)),
    customdata: [...day, ...ahead.map(() => entry)].map((each) => each.interval_start),
    hovertext: [...day.map(describe), ...ahead.map(advise)],
    hoverinfo: "text",
    mode: "lines",
    line: { width: 0 },
    showlegend: false,
  };
}
