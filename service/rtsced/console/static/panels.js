// The figures and tables of one interval.
import { action, badge, byId, fill, h, link, named, quiet, table } from "./dom.js";
import { clock, figure, short, whole, words } from "./format.js";
import { describe, nameOf, siteOf } from "./grid.js";
import { selection } from "./selection.js";

const MOST_CONSTRAINTS = 100;
const MOST_ADVICE = 25;
const MOST_OVERRIDES = 200;
const MOST_AGGREGATES = 200;
const EXTREMES = 5;

export function showPanels(view) {
  const filter = byId("filter").value.trim().toLowerCase();
  const matches = (id) =>
    !filter || `${id}\n${describe("constraint", id)}`.toLowerCase().includes(filter);
  const active = view.constraints
    .filter((row) => row.outcome !== "non_binding" || row.marginal_value)
    .sort((a, b) => b.violation_mw - a.violation_mw || b.marginal_value - a.marginal_value);
  showFigures(view, active);
  showAdvice(view, active, matches);
  showConstraints(active, matches);
  showAggregates(view.aggregates, matches);
  showControls(view);
  showOverrides(view.departures);
  showExtremes(view.ranked);
  showOwnPrices(view.own_prices);
  showOthers(view);
  showOtherLists(view.other_lists);
}

const count = (shown, all) => (shown < all ? `${whole(shown)} of ${whole(all)}` : whole(all));

function site(subject, id) {
  const text = siteOf(subject, id);
  return text && h("span", { class: "site" }, text);
}

function showFigures({ entry, ranked, load_mw, surplus_mw, nodes }, active) {
  const over = active.filter((row) => row.violation_mw).length;
  const unpriced = nodes.length - ranked.length;
  const extreme = (label, price) => [
    price
      ? [`${label} at `, link("node", price.node, nameOf("node", price.node) || price.node)]
      : label,
    figure(price?.lmp),
  ];
  const figures = [
    ["Energy, $/MWh", figure(entry.energy_price)],
    extreme("Highest", ranked[0]),
    extreme("Lowest", ranked.at(-1)),
    ["Load, MW", whole(load_mw)],
    ["Binding", whole(active.length - over)],
    ["Over target", whole(over), over && "alarm"],
    surplus_mw > 0 && ["Surplus, MW", short(surplus_mw), "alarm"],
    ["Shortage, MW", short(entry.shortage_mw), entry.shortage_mw && "alarm"],
    unpriced && ["Nodes with no price", whole(unpriced), "caution"],
  ];
  const tile = ([label, value, tone]) =>
    h("div", { class: tone }, h("span", { class: "quiet" }, label), h("strong", {}, value));
  fill("figures", figures.filter(Boolean).map(tile));
}

function showAdvice({ advice }, active, matches) {
  const rank = new Map(active.map((row, position) => [row.id, position]));
  const urgency = (each) => rank.get(each.constraint) ?? active.length;
  const shown = advice
    .filter((each) => matches(each.constraint))
    .sort((a, b) => urgency(a) - urgency(b))
    .slice(0, MOST_ADVICE);
  const line = (each) =>
    action([link("constraint", each.constraint), " · ", each.text], each.command);
  fill(
    "advice-note",
    advice.length ? count(shown.length, advice.length) : "no change of factor is advised",
  );
  fill("advice", shown.map(line));
}

function showConstraints(active, matches) {
  const { subject, id } = selection();
  const shown = active.filter((row) => matches(row.id)).slice(0, MOST_CONSTRAINTS);
  const columns = [
    ...["Constraint", "Outcome", ">Flow MW", ">Target", ">Limit", ">Over target"],
    ...[">Marginal value", ">Factor", "Source"],
  ];
  const rows = shown.map((row) => ({
    tone: subject === "constraint" && id === row.id && "selected",
    cells: [
      [named("constraint", row.id), site("constraint", row.id)],
      badge(row.outcome, words(row.outcome)),
      ...[row.flow_mw, row.target_mw, row.limit_mw].map(figure),
      row.violation_mw && figure(row.violation_mw),
      figure(row.marginal_value),
      short(row.penalty_factor),
      [words(row.penalty_factor_source), row.penalty_factor_rule].filter(Boolean).join(" "),
    ],
  }));
  const note = `${count(shown.length, active.length)}, the furthest over target first`;
  fill("constraints-note", active.length ? note : "none is binding or violated");
  fill("constraints", shown.length && table(columns, rows));
}

function showAggregates(aggregates, matches) {
  // The filter is for constraints, and reaches here only if the table cannot hold them all.
  const wanted = ({ id }) => aggregates.length <= MOST_AGGREGATES || matches(id);
  const shown = aggregates.filter(wanted).slice(0, MOST_AGGREGATES);
  const rows = shown.map(({ id, lmp, energy, congestion, loss }) => ({
    cells: [link("aggregate", id), ...[lmp, energy, congestion, loss].map(figure)],
  }));
  byId("aggregates-panel").hidden = !aggregates.length;
  const part = shown.length < aggregates.length && `; ${count(shown.length, aggregates.length)}`;
  fill("aggregates-note", "$/MWh", part);
  fill("aggregates", table(["Hub or zone", ">LMP", ">Energy", ">Congestion", ">Loss"], rows));
}

function showControls({ links, phase_shifters }) {
  const linkRows = links.map((row) => ({
    cells: [
      link("link", row.id),
      [named("node", row.from_node), " to ", named("node", row.to_node)],
      figure(row.mw),
      `${short(row.min_mw)} to ${short(row.max_mw)}`,
      figure(row.loss_mw),
    ],
  }));
  const shifterRows = phase_shifters.map((row) => ({
    cells: [named("phase_shifter", row.branch), figure(row.degrees), figure(row.flow_mw)],
  }));
  byId("controls-panel").hidden = !(links.length || phase_shifters.length);
  fill(
    "controls",
    links.length && table(["Link", "Ends", ">Sent MW", ">Range", ">Lost"], linkRows),
    shifterRows.length && table(["Phase shifter", ">Degrees", ">Flow MW"], shifterRows),
  );
}

function showOverrides(departures) {
  const shown = departures.slice(0, MOST_OVERRIDES);
  const rows = shown.map((rule) => ({
    cells: [
      rule.constraints.length
        ? rule.constraints.map((id) => [link("constraint", id), " "])
        : "all of theirs",
      rule.rule,
      rule.prices.map(short).join(", then "),
      rule.reason,
      rule.from && clock(rule.from),
      rule.until && clock(rule.until),
      badge(rule.state === "in effect" ? "" : "caution", rule.state),
    ],
  }));
  const columns = ["Constraint", "Rule", ">Factor", "Reason", "From", "Until", "State"];
  fill(
    "overrides",
    rows.length ? table(columns, rows) : quiet("None is current or scheduled."),
    shown.length < departures.length && quiet(count(shown.length, departures.length)),
  );
}

function showExtremes(ranked) {
  const list = (heading, prices) =>
    table(
      [heading, ">LMP"],
      prices.map(({ node, lmp }) => ({
        cells: [[named("node", node), site("node", node)], figure(lmp)],
      })),
    );
  fill(
    "extremes",
    list("Highest", ranked.slice(0, EXTREMES)),
    list("Lowest", ranked.slice(-EXTREMES).reverse()),
  );
}

/** Resources whose loss is a priced contingency, so that their LMP is not their node's. */
function showOwnPrices(resources) {
  const rows = resources.map(({ id, lmp, node, node_lmp }) => ({
    cells: [link("resource", id), figure(lmp), named("node", node), figure(node_lmp)],
  }));
  const columns = ["Priced apart from its node", ">LMP", "Node", ">Node's LMP"];
  fill("own-prices", rows.length && table(columns, rows));
}

function showOthers({ reserves, stability_limits, warnings, warning_count }) {
  const reserveRows = reserves.map((row) => ({
    cells: [
      link("reserve", row.id),
      figure(row.cleared_mw),
      row.shortfall_mw && badge("alarm", figure(row.shortfall_mw)),
      figure(row.price),
      figure(row.clearing_price),
    ],
  }));
  const limitRows = stability_limits.map((row) => ({
    cells: [row.id, figure(row.limit_mw), whole(row.resources_reduced), figure(row.reduction_mw)],
  }));
  const reserveColumns = ["Reserve", ">Cleared MW", ">Short", ">Price", ">Clearing price"];
  const parts = [
    reserves.length && table(reserveColumns, reserveRows),
    limitRows.length && table(["Stability limit", ">Limit MW", ">Units", ">Held back"], limitRows),
    ...warnings.map((text) => h("p", {}, badge("caution", "warning"), " ", text)),
    warning_count > warnings.length && quiet(`${count(warnings.length, warning_count)} warnings`),
  ];
  fill("others", parts.some(Boolean) ? parts : quiet("None."));
}

/** The result's lists that have no panel of their own. */
function showOtherLists(lists) {
  const shown = ({ title, columns, rows, count: all }) => [
    h("h2", {}, title, " ", h("span", { class: "quiet" }, count(rows.length, all))),
    h(
      "div",
      { class: "scrolls" },
      table(
        columns,
        rows.map((cells) => ({ cells })),
      ),
    ),
  ];
  byId("other-lists").hidden = !lists.length;
  fill("other-lists", lists.map(shown));
}
