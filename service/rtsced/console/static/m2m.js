// The flowgates shared with other markets: a row for each, and the day of one of them.
import { badge, byId, fill, link, table } from "./dom.js";
import { clock, figure, whole, words } from "./format.js";
import { colour, draw, priceAxis, scaled } from "./plot.js";
import { selection } from "./selection.js";
import { endOf, goToInterval, startOf, timeLayout, utc } from "./time.js";

const COLUMNS = [
  ...["Flowgate", "Monitored by", "Method", "Their row", ">Our value", ">Their value"],
  ...[">Our flow", ">Their flow", ">Entitled", ">Over", "Relief MW"],
];
const RECEPTION_TONES = { usable: "used", none: "caution", stale: "alarm", refused: "alarm" };
// The places in a point of a row's `day`.
const [FLOW, ENTITLEMENT, OUR_VALUE, THEIR_VALUE, OUR_FLOW] = [0, 1, 2, 3, 4];

export function showFlowgates(view) {
  const { rows, count } = view.flowgates;
  byId("flowgates-panel").hidden = !count;
  if (!count) return;
  const { subject, id } = selection();
  const charted = rows.find((row) => subject === "constraint" && row.constraint === id) ?? rows[0];
  const line = (row) => ({ tone: count > 1 && row === charted && "selected", cells: cells(row) });
  const part = rows.length < count && `; the dearest ${whole(rows.length)} of ${whole(count)}`;
  fill("flowgates-note", "values in $/MWh, market flows in MW; theirs as last received", part);
  fill("flowgates", table(COLUMNS, rows.map(line)));
  showCharts(view, charted);
}

function cells(row) {
  const known = row.entitled_flow_mw != null && row.entitlement_mw != null;
  const over = known ? row.entitled_flow_mw - row.entitlement_mw : null;
  return [
    [link("constraint", row.constraint), row.direction === "reverse" && " (reverse)"],
    row.role === "monitoring" ? `us, with ${row.partner}` : row.partner,
    words(row.coordination),
    row.reception && badge(RECEPTION_TONES[row.reception], row.reception),
    ...[row.marginal_value, row.partner_marginal_value].map(figure),
    ...[row.market_flow_mw, row.partner_market_flow_mw, row.entitlement_mw].map(figure),
    over > 0 && row.role !== "monitoring" ? badge("caution", figure(over)) : figure(over),
    relief(row),
  ];
}

const relief = (row) =>
  [
    [row.requested_relief_mw, "asked of them"],
    [row.asked_of_us_mw, "asked of us"],
    [row.partner_relief_mw, "counted on"],
  ]
    .filter(([mw]) => mw != null)
    .map(([mw, what]) => `${figure(mw)} ${what}`)
    .join(", ");

function showCharts(view, row) {
  const figures = (position) => row.day.map((point) => point?.[position] ?? null);
  const series = (name, position, line) => ({ name, values: figures(position), line });
  const ours = { color: colour("text"), width: 1.6 };
  const theirs = { color: colour("link"), width: 1.6 };
  const dashed = { color: colour("good"), width: 1.2, dash: "dash" };
  const entitled = series("entitlement", ENTITLEMENT, dashed);
  const theirFlow = series("their market flow", FLOW, theirs);
  // A monitoring side's own flow has no entitlement, so it is drawn only where there is no other.
  const ofThem = row.role === "monitoring" && [theirFlow, entitled].some(hasValues);
  fill("flow-note", row.constraint, ", MW");
  fill("value-note", row.constraint, ", $/MWh");
  chart("flow-chart", view, (mw) => mw, {
    lines: [ofThem ? theirFlow : series("our market flow", OUR_FLOW, ours), entitled],
    yaxis: { gridcolor: colour("rule"), zerolinecolor: colour("rule"), fixedrange: true },
  });
  chart("value-chart", view, scaled, {
    lines: [series("ours", OUR_VALUE, ours), series("theirs", THEIR_VALUE, theirs)],
    yaxis: priceAxis([...figures(OUR_VALUE), ...figures(THEIR_VALUE)]),
  });
}

const hasValues = ({ values }) => values.some((value) => value != null);

function chart(id, view, scale, { lines: offered, yaxis }) {
  const [{ day }, lines] = [view, offered.filter(hasValues)];
  const describe = (entry, n) =>
    [`${clock(entry.interval_start)} UTC`]
      .concat(lines.map(({ name, values }) => `${name} ${figure(values[n])}`))
      .join("<br>");
  const heights = day.map((_, n) => lines.map(({ values }) => values[n]).find((y) => y != null));
  const hoverTargets = {
    x: day.map((entry) => utc((startOf(entry) + endOf(entry)) / 2)),
    y: heights.map((y) => scale(y ?? null)),
    customdata: day.map((entry) => entry.interval_start),
    hovertext: day.map(describe),
    hoverinfo: "text",
    mode: "lines",
    line: { width: 0 },
    showlegend: false,
  };
  const traces = lines.map(({ name, values, line }) => ({
    ...steps(day, values.map(scale)),
    name,
    line,
    mode: "lines",
    hoverinfo: "skip",
  }));
  const layout = timeLayout(view);
  const margin = { l: 44, r: 6, t: 22, b: 20 };
  draw(id, [...traces, hoverTargets], { ...layout, yaxis, margin }, goToInterval);
}

/** Each value holds for its interval, and no line is drawn across one that has none. */
function steps(day, values) {
  const points = day.flatMap((entry, n) => [
    ...(n && endOf(day[n - 1]) < startOf(entry) ? [[startOf(entry), null]] : []),
    [startOf(entry), values[n]],
    [endOf(entry), values[n]],
  ]);
  return { x: points.map(([time]) => utc(time)), y: points.map(([, value]) => value) };
}
