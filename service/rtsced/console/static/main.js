// Asks the worker for its status every second, and for the rest when that has changed.
import { showAhead } from "./ahead.js";
import { follower, get } from "./api.js";
import { showDay } from "./day.js";
import { byId } from "./dom.js";
import { updateExplanation } from "./explanation.js";
import { showFlowgates } from "./flowgates.js";
import { clock } from "./format.js";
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

const state = {
  status: null,
  silence: null,
  view: null,
  grid: null,
  trouble: null,
  loadingSince: null,
};
let lastAnswer = Date.now();

const followInterval = follower(
  async (asked, signal) => {
    state.loadingSince ??= Date.now();
    const view = await get("interval", asked, signal);
    const digest = view.network_digest;
    if (!state.grid || state.grid.digest !== digest) {
      const at = view.entry.interval_start;
      state.grid = gridOf(digest, await get("grid", { ...asked, at }, signal));
    }
    state.view = { ...view, asked, ranked: ranked(view) };
    state.trouble = state.loadingSince = null;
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

function gridOf(digest, { places: rows, branches, facilities, interfaces }) {
  const places = rows.map(([id, x, y]) => ({ id, x, y }));
  const ends = branches.map(([id, from, to]) => [id, [places[from], places[to]]]);
  return {
    digest,
    places,
    placeOf: new Map(places.map((place) => [place.id, place])),
    branches: new Map(ends),
    interfaces: new Map(interfaces),
    facilities,
  };
}

function showInterval() {
  const { view, grid } = state;
  showHeader(state);
  if (document.activeElement !== byId("time"))
    byId("time").value = clock(view.entry.interval_start);
  showPanels(view);
  showMembers(grid);
  explain();
  showDay(view);
  showAhead(view);
  showFlowgates(view);
  if (grid.places.length) showMap(view, grid);
  else showRanking(view);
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
  if (newest || (state.status && market_type !== "real_time"))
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
  showHeader(state);
  if (state.silence == null) update();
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
  if (modified || event.target.matches("input") || !KEYS[event.key]) return;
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
    markSelection(state.view, state.grid);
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
