// Asks the worker for its status every second, and for the rest when that has changed.
import { showAhead } from "./ahead.js";
import { Missing, follower, get } from "./api.js";
import { showDay } from "./day.js";
import { byId } from "./dom.js";
import { updateExplanation } from "./explanation.js";
import { showFlowgates } from "./m2m.js";
import { clock } from "./format.js";
import { gridOf, useGrid } from "./grid.js";
import { showHeader } from "./header.js";
import { markSelection, showMap } from "./map.js";
import { showMembers } from "./members.js";
import { showPanels } from "./panels.js";
import { showRanking } from "./ranking.js";
import { attachSearch } from "./search.js";
import { select, selection } from "./selection.js";

const POLL_MS = 1000;
const PATIENCE_MS = 5000;
const REFRESH_MS = 30_000; // for late results and revisions, which leave the newest as it is
// After each interval, so that a fast replay of a large grid does not slow the worker.
const REST_MS_PER_NODE = 0.15;

const state = {
  status: null,
  silence: null,
  view: null,
  grid: null,
  trouble: null,
  loadingSince: null,
};
let lastAnswer = Date.now();
let restsUntil = 0;

const followInterval = follower(
  async (asked, signal) => {
    state.loadingSince ??= Date.now();
    const held = state.view;
    const sent = await get("interval", { ...asked, roster: held?.roster }, signal);
    const view = { nodes: held?.nodes, resources: held?.resources, ...sent };
    if (state.grid?.digest !== view.network_digest)
      state.grid = useGrid(await loadGrid(view.network_digest, signal));
    state.view = { ...view, asked, ranked: ranked(view) };
    state.trouble = state.loadingSince = null;
    restsUntil = Date.now() + REST_MS_PER_NODE * view.nodes.length;
    showInterval();
  },
  (error) => {
    state.loadingSince = null;
    state.trouble = `The interval asked for is not on display: ${error.message}`;
    showHeader(state);
  },
);

function ranked({ nodes, lmps }) {
  const prices = nodes.map((node, position) => ({ node, lmp: lmps[position] }));
  return prices.filter(({ lmp }) => lmp != null).sort((a, b) => b.lmp - a.lmp);
}

/** A recording may lack the network, and then its prices are shown without one. */
async function loadGrid(digest, signal) {
  try {
    return gridOf(digest, digest ? await get("grid", { digest }, signal) : undefined);
  } catch (error) {
    if (error instanceof Missing) return gridOf(digest);
    throw error;
  }
}

function showInterval() {
  const { view, grid } = state;
  showHeader(state);
  if (document.activeElement !== byId("time"))
    byId("time").value = clock(view.entry.interval_start);
  byId("map").hidden = !grid.places.length;
  byId("ranking").hidden = !byId("map").hidden;
  // First, since a large grid changes the width of the charts.
  if (grid.places.length) showMap(view, grid);
  else showRanking(view);
  showPanels(view);
  showMembers(grid);
  explain();
  showDay(view);
  showAhead(view);
  showFlowgates(view);
}

const onDisplay = ({ market_type, at }) =>
  state.view?.asked.market_type === market_type && state.view.asked.at === at;

function explain() {
  if (onDisplay(selection())) updateExplanation(state.view);
}

function update() {
  const { market_type, at } = selection();
  const newest = state.status?.newest[market_type];
  const version = JSON.stringify([
    newest,
    state.status?.rules,
    Math.floor(Date.now() / REFRESH_MS),
  ]);
  const rests =
    Date.now() < restsUntil && onDisplay(selection()) && !state.loadingSince && !state.trouble;
  if (!rests && (newest || (state.status && market_type !== "real_time")))
    followInterval({ market_type, at }, version);
  explain();
}

async function poll() {
  try {
    state.status = await get("status", {}, AbortSignal.timeout(PATIENCE_MS));
    state.silence = null;
    lastAnswer = Date.now();
  } catch {
    state.silence = (Date.now() - lastAnswer) / 1000;
  }
  setTimeout(poll, POLL_MS);
  const { real_time, day_ahead } = state.status?.newest ?? {};
  if (state.status?.stored && day_ahead && !real_time) select({ market_type: "day_ahead" });
  showHeader(state);
  // A tab that nobody sees costs the worker nothing but this status.
  if (state.silence == null && !document.hidden) update();
}

function step(by) {
  if (!state.view) return;
  const { day, entry } = state.view;
  const starts = day.map((each) => each.interval_start);
  // From the address where it can be, so that quick steps add up.
  const from = starts.includes(selection().at) ? selection().at : entry.interval_start;
  const before = new Date(Date.parse(from) - 1000).toISOString();
  select({ at: starts[starts.indexOf(from) + by] ?? (by < 0 ? before : null) });
}

const KEYS = {
  ArrowLeft: () => step(-1),
  ArrowRight: () => step(1),
  Escape: () => select({ at: null }),
  "/": () => byId("search").focus(),
};

document.addEventListener("keydown", (event) => {
  const modified = event.altKey || event.ctrlKey || event.metaKey;
  if (modified || event.target.matches("input, select") || !KEYS[event.key]) return;
  event.preventDefault();
  KEYS[event.key]();
});
addEventListener("hashchange", () => {
  if (onDisplay(selection())) {
    showHeader(state);
    showPanels(state.view);
    showMembers(state.grid);
    showAhead(state.view);
    showFlowgates(state.view);
    markSelection();
  }
  update();
});
byId("earlier").addEventListener("click", KEYS.ArrowLeft);
byId("later").addEventListener("click", KEYS.ArrowRight);
byId("follow").addEventListener("click", KEYS.Escape);
byId("time").addEventListener("change", ({ target }) => {
  const typed = target.value.trim().replace(" ", "T");
  target.blur();
  select({ at: typed ? `${typed}:00Z` : null });
});
byId("filter").addEventListener("input", () => state.view && showPanels(state.view));
attachSearch(() => state);
poll();
