// The later intervals of a look-ahead, and each battery's state of charge.
import { badge, byId, fill, link, table } from "./dom.js";
import { clock, figure, whole } from "./format.js";
import { asText, colour, draw } from "./plot.js";
import { selection } from "./selection.js";
import { endOf, goToInterval, startOf, timeLayout, utc } from "./time.js";

const HUES = ["#56d39b", "#6ccbff", "#d99cf0", "#b5d95a", "#e4eaf2", "#3fb8b0"];

export function showAhead(view) {
  showAdvisory(view);
  showStorage(view);
}

function showAdvisory({ advisory, look_ahead_dropped }) {
  byId("advisory-panel").hidden = !advisory.length && !look_ahead_dropped;
  const cells = (each) => [
    clock(each.interval_start).slice(-5),
    figure(each.energy_price),
    whole(each.binding),
    each.shortage_mw ? badge("alarm", figure(each.shortage_mw)) : figure(0),
  ];
  const columns = ["From, UTC", ">Energy price", ">Priced constraints", ">Shortage MW"];
  const rows = advisory.map((each) => ({ cells: cells(each) }));
  const dropped = [
    badge("caution", "dropped"),
    " The look-ahead could not be solved, so this interval was priced alone.",
  ];
  fill("advisory", look_ahead_dropped ? dropped : table(columns, rows));
}

function showStorage(view) {
  const { rows, count } = view.storage;
  byId("storage-panel").hidden = !count;
  if (!count) return;
  const { subject, id } = selection();
  const chosen = rows.filter((row) => subject === "resource" && row.id === id);
  const charted = chosen.length ? chosen : rows.slice(0, HUES.length);
  const part = rows.length < count && `; the largest ${whole(rows.length)} of ${whole(count)}`;
  const plan = view.advisory.length > 0 && "; dashed is the advisory plan";
  const some = charted.length < rows.length && "; click a battery to chart it";
  fill("storage-note", "% of full", plan, some, part);
  const columns = ["Battery", ">MW", ">MWh at start", ">At end", ">Planned last", ">Full"];
  const cells = (row) => [
    link("resource", row.id),
    ...[row.mw, row.start_mwh, row.end_mwh, row.planned_mwh.at(-1), row.max_energy_mwh].map(figure),
  ];
  fill(
    "storage",
    table(
      columns,
      rows.map((row) => ({ tone: chosen.includes(row) && "selected", cells: cells(row) })),
    ),
  );
  const layout = timeLayout(view);
  const yaxis = {
    range: [-4, 104],
    dtick: 25,
    gridcolor: colour("rule"),
    zeroline: false,
    fixedrange: true,
  };
  const margin = { l: 44, r: 6, t: 22, b: 20 };
  const traces = charted.flatMap((row, n) => lines(view, row, HUES[n]));
  draw("storage-chart", traces, { ...layout, yaxis, margin, hovermode: "closest" }, goToInterval);
}

function lines({ day, entry, advisory }, row, color) {
  const trace = (points, word, line) => ({
    x: points.map(({ time }) => utc(time)),
    y: points.map(({ mwh }) => (mwh == null ? null : (100 * mwh) / (row.max_energy_mwh || 1))),
    customdata: points.map(({ at }) => at.interval_start),
    hovertext: points.map(
      ({ time, mwh }) =>
        `${asText(row.id)}<br>${clock(utc(time))} UTC<br>${figure(mwh)} MWh ${word}`,
    ),
    hoverinfo: "text",
    name: asText(row.id),
    mode: "lines",
    line: { color, width: 1.6, ...line },
  });
  // No line is drawn across an interval that was not solved.
  const past = day.flatMap((at, n) => [
    ...(n && endOf(day[n - 1]) < startOf(at) ? [{ at, time: startOf(at), mwh: null }] : []),
    ...(startOf(at) === startOf(entry) && row.day[n] != null
      ? [{ at, time: startOf(at), mwh: row.start_mwh }]
      : []),
    { at, time: endOf(at), mwh: row.day[n] },
  ]);
  const planned = [entry, ...advisory].map((each, n) => ({
    at: entry,
    time: endOf(each),
    mwh: n ? row.planned_mwh[n - 1] : row.end_mwh,
  }));
  const plan = { ...trace(planned, "planned", { dash: "dash" }), showlegend: false };
  return [...(advisory.length ? [plan] : []), trace(past, "stored", {})];
}
