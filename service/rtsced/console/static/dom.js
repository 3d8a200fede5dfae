// Building the page. Every string becomes a text node, so an id is never read as markup.
import { nameOf } from "./grid.js";
import { address } from "./selection.js";

export const byId = (id) => document.getElementById(id);

export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** Changes only what differs, so that an update keeps the focus, the scroll and a click. */
export function fill(id, ...children) {
  patchChildren(byId(id), h("div", {}, children));
}

function patchChildren(old, wanted) {
  const children = [...wanted.childNodes];
  while (old.childNodes.length > children.length) old.lastChild.remove();
  children.forEach((child, position) => {
    const present = old.childNodes[position];
    if (!present) old.append(child);
    else if (present.isEqualNode(child)) return;
    else if (present.cloneNode().isEqualNode(child.cloneNode())) patchChildren(present, child);
    else present.replaceWith(child);
  });
}

/** Beside a pixel of the tip's parent. Without lines, it is hidden. */
export function showTip(id, lines, x, y) {
  const tip = byId(id);
  tip.hidden = !lines;
  if (!lines) return;
  fill(
    id,
    lines.filter(Boolean).map((text) => h("div", {}, text)),
  );
  const beside = (at, size, room) =>
    at + size + 14 < room ? at + 12 : Math.max(0, at - size - 12);
  tip.style.left = `${beside(x, tip.offsetWidth, tip.parentNode.clientWidth)}px`;
  tip.style.top = `${beside(y, tip.offsetHeight, tip.parentNode.clientHeight)}px`;
}

export const link = (subject, id, ...content) =>
  h("a", { href: address({ subject, id }) }, content.length ? content : id);

/** A link, and after it the name of its node or branch. */
export function named(subject, id) {
  const name = nameOf(subject, id);
  return [link(subject, id), name && h("span", { class: "name" }, name)];
}

export const badge = (tone, text) => h("span", { class: `badge ${tone}` }, text);

export const quiet = (text) => h("p", { class: "quiet" }, text);

/** A heading that starts with ">" is of a column of numbers. */
export function table(columns, rows) {
  const kind = columns.map((heading) => ({ class: heading.startsWith(">") && "number" }));
  const headings = columns.map((heading, n) => h("th", kind[n], heading.replace(/^>/, "")));
  const body = rows.map(({ cells, tone }) =>
    h(
      "tr",
      { class: tone },
      cells.map((cell, n) => h("td", kind[n], cell)),
    ),
  );
  return h("table", {}, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, body));
}

export function action(text, command) {
  const copy = h("button", { class: "copy" }, "Copy");
  const line = command && h("div", { class: "command" }, h("code", {}, command), copy);
  return h("div", { class: "action" }, h("p", {}, text), line);
}

document.addEventListener("click", async ({ target }) => {
  if (!target.matches?.("button.copy")) return;
  const code = target.previousSibling;
  getSelection().selectAllChildren(code);
  try {
    await navigator.clipboard.writeText(code.textContent);
    target.textContent = "Copied";
  } catch {
    target.textContent = "Selected"; // plain HTTP has no clipboard away from loopback
  }
  setTimeout(() => (target.textContent = "Copy"), 1500);
});
