// The panel on the right: why, the tables, and what to do.
import { follower, get } from "./api.js";
import { action, byId, fill, h, named, quiet, table } from "./dom.js";
import { clock } from "./format.js";
import { describe } from "./grid.js";
import { address, selection } from "./selection.js";

let shown = null; // the subject on display, which stays while a newer interval's is worked out

const follow = follower(
  async (what, signal) => {
    if (!what) return showInvitation();
    const { subject, id, market_type, held } = what;
    if (shown !== JSON.stringify(what)) showMessage(what, quiet("Working it out…"));
    show(await get("explanation", { subject, id, market_type, at: held }, signal));
    shown = JSON.stringify(what);
  },
  (error, what) =>
    showMessage(what, h("p", { class: "banner alarm" }, `No explanation: ${error.message}`)),
);

export function updateExplanation(view) {
  const { subject, id, market_type, at } = selection();
  const chosen = subject && id != null ? { subject, id } : at && mostTelling(view);
  follow(chosen ? { ...chosen, market_type, held: at } : null, view.entry.seq);
}

/** An earlier interval is explained by the node furthest from its energy price. */
function mostTelling({ ranked, entry }) {
  if (!ranked.length) return null;
  const distance = ({ lmp }) => Math.abs(lmp - entry.energy_price);
  const [highest, lowest] = [ranked[0], ranked.at(-1)];
  return { subject: "node", id: (distance(lowest) > distance(highest) ? lowest : highest).node };
}

const NOUNS = { aggregate: "Hub or zone", phase_shifter: "Phase shifter" };
const noun = (subject) =>
  Object.hasOwn(NOUNS, subject) ? NOUNS[subject] : subject[0].toUpperCase() + subject.slice(1);

function heading({ subject, id, interval_start }) {
  const when = interval_start && ` at ${clock(interval_start)} UTC`;
  const about = describe(subject, id);
  const close =
    selection().subject && h("a", { href: address({ subject: null, id: null }) }, "Close");
  return h(
    "div",
    { class: "subject" },
    h("span", {}, `${noun(subject)} ${id}`, about && ` (${about})`, when),
    close,
  );
}

function show(found) {
  const toDo = found.actions.map(({ text, command }) => action(text, command));
  const [first, ...rest] = found.tables.map(drawn);
  fill(
    "explanation",
    heading(found),
    found.cautions.map((text) => h("p", { class: "banner caution" }, text)),
    h("p", { class: "headline" }, found.headline),
    first,
    found.notes.map((text) => h("p", {}, text)),
    toDo.length && h("div", { class: "to-do" }, h("h3", {}, "What to do"), toDo),
    rest,
  );
}

function drawn({ title, columns, lines, caption }) {
  const rows = lines.map(({ cells: [name, ...cells], about, tone }) => ({
    tone,
    cells: [about ? named(about, name) : name, ...cells],
  }));
  return h(
    "div",
    {},
    h("h3", {}, title),
    table(columns, rows),
    caption && h("p", { class: "caption" }, caption),
  );
}

function showMessage(what, message) {
  shown = null;
  fill("explanation", heading(what), message);
  byId("explanation").scrollTop = 0;
}

function showInvitation() {
  shown = null;
  fill(
    "explanation",
    h("p", { class: "headline" }, "Select a node, a constraint or an earlier interval to see why."),
    quiet("Click one on the map, the chart or a table, or press / to find one by name."),
    quiet("The left and right arrows step through the intervals. Escape returns to the newest."),
  );
}
