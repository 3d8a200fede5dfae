// The axis of time that the charts of the day share.
import { colour } from "./plot.js";
import { select } from "./selection.js";

export const MINUTE = 60_000;
const SHORTEST_SPAN = 120 * MINUTE;

export const utc = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 19);
export const startOf = (entry) => Date.parse(entry.interval_start);
export const endOf = (entry) => startOf(entry) + entry.interval_minutes * MINUTE;

/** The first and last millisecond of the axis. */
export function timeSpan({ day, advisory }) {
  const [first, last] = [startOf(day[0]), Math.max(...[day.at(-1), ...advisory].map(endOf))];
  return [first, Math.max(last, first + SHORTEST_SPAN) + (last - first) / 100];
}

export const goToInterval = { plotly_click: ({ points }) => select({ at: points[0].customdata }) };

/** The day along the x axis, with the interval on display and its look-ahead marked. */
export function timeLayout({ day, entry, advisory }) {
  const range = timeSpan({ day, advisory }).map(utc);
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
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      itemclick: false,
      itemdoubleclick: false,
    },
  };
}
