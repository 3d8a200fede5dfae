// How fresh the prices are, and every reason not to trust the page.
import { badge, byId, fill, h } from "./dom.js";
import { age, clock } from "./format.js";
import { address, selection } from "./selection.js";

const SLOW_MS = 5000;
const LABELS = {
  waiting: "Waiting",
  live: "Live",
  replay: "Replay",
  carried_forward: "Carried forward",
  stale: "Stale",
  stored: "Stored",
  lost: "Connection lost",
};
const FAILING = {
  broker_connected: "The worker has lost the broker: no snapshot comes in and no price goes out.",
  publish_allowed: "The broker denies the worker's messages: these prices are not published.",
  journal_writable: "The journal cannot be written, so nothing new is priced.",
  pricing: "The worker is stopping, and prices nothing more.",
  solver_ready: "The solver is starting.",
};
const MARKETS = { real_time: "Real time", day_ahead: "Day-ahead" };

/** `silence` is the seconds since the worker last answered, if it has stopped answering. */
export function showHeader({ status, silence, view, trouble, loadingSince }) {
  const state = silence == null ? status.freshness.state : "lost";
  const chosen = selection();
  fill("market", status?.market);
  fill("freshness", badge(state, LABELS[state]), silence == null && detail(status));
  fill("markets", status?.newest.day_ahead && marketLinks(chosen));
  document.title = `${LABELS[state]} · ${status?.market ?? ""} · rtsced`;

  const slow = loadingSince && Date.now() - loadingSince > SLOW_MS;
  const notice = trouble ?? (slow && "Prices are slow to load, so those on display may be behind.");
  const warnings =
    silence == null
      ? [...aboutFreshness(status), ...(notice ? [[trouble ? "alarm" : "caution", notice]] : [])]
      : [
          [
            "lost",
            `No answer from the ${status?.stored ? "console" : "worker"} for ${age(silence)}. Nothing here is up to date.`,
          ],
        ];
  const banners = [...warnings, ...(view ? aboutView(view.entry, chosen) : [])];
  fill(
    "banners",
    banners.map(([tone, ...text]) => h("p", { class: `banner ${tone}` }, text)),
  );
  const followsStale = state === "stale" && !chosen.at && chosen.market_type === "real_time";
  document.body.classList.toggle("doubtful", state === "lost" || followsStale || Boolean(trouble));
  byId("follow").disabled = !chosen.at;
}

function detail({ stored, freshness: { replay, solved_interval, priced_seconds_ago } }) {
  if (stored)
    return [`${stored.name}: ${stored.origin}.`, stored.progress && ` ${stored.progress}.`];
  if (!solved_interval) return "No real-time interval has been priced yet.";
  const priced = `${clock(solved_interval)} UTC was priced ${age(priced_seconds_ago)} ago`;
  return replay ? `Old data, not the grid now. ${priced}` : priced;
}

function aboutFreshness({ freshness: { state, solved_interval }, failing, stored }) {
  const last = solved_interval && `${clock(solved_interval)} UTC`;
  const text = {
    carried_forward: `Nothing has been solved since ${last}. Its prices are being carried forward.`,
    stale: `The next interval is overdue. The last one solved was ${last}.`,
  }[state];
  return [
    ...(text ? [[state, text]] : []),
    ...failing.map((name) => ["alarm", FAILING[name] ?? name]),
    ...(stored?.warnings ?? []).map((text) => ["caution", `Warning: ${text}.`]),
  ];
}

function aboutView({ interval_start, carried_from }, { at }) {
  if (!at) return [];
  const carried = carried_from && `, carried forward from ${clock(carried_from)}`;
  const back = h("a", { href: address({ at: null }) }, "Follow the newest");
  return [["past", `Held at ${clock(interval_start)} UTC`, carried, ". ", back]];
}

function marketLinks(chosen) {
  return Object.entries(MARKETS).map(([market_type, label]) => {
    const current = market_type === chosen.market_type && "true";
    return h("a", { href: address({ market_type, at: null }), "aria-current": current }, label);
  });
}
