// Building the page. Strings only ever become text nodes, so no name or reason can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null) made.setAttribute(name, value);
  }
  made.append(...children.filter((child) => child !== null));
  return made;
}

// Leaves alone what has not changed, so that an update keeps the focus and the selection.
export function fill(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}

export function table(headings, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  return element("table", {}, element("thead", {}, row("th", headings)),
    element("tbody", {}, ...rows.map((cells) => row("td", cells))));
}

export const fixed = (value, digits = 0) => (value == null ? "–" : value.toFixed(digits).replace(/^-(0\.?0*)$/, "$1"));
export const significant = (value) => (value == null ? "–" : String(Number(Number(value.toFixed(6)).toPrecision(3))));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const words = (name) => name.replaceAll("_", " ");

// "2017-08-01 12:00" on a clock that is `offset` seconds east of UTC.
export const clock = (time, offset) =>
  new Date(Date.parse(time) + offset * 1000).toISOString().slice(0, 16).replace("T", " ");
export const addDays = (date, days) => clock(date, days * 86400).slice(0, 10);
export const zoneName = (offset) =>
  offset ? `UTC${offset < 0 ? "−" : "+"}${clock("1970-01-01", Math.abs(offset)).slice(11)}` : "UTC";

export function when(time, now, offset) {
  const minutes = Math.floor((Date.parse(now) - Date.parse(time)) / 60000);
  if (minutes < 2) return "just now";
  if (minutes < 120) return `${minutes} min ago`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h ago` : clock(time, offset).slice(0, 10);
}

// A Map from each key to the items that have it. Older phones lack Map.groupBy.
export function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}
