// A chart for each quantity on the mast. Twin sensors share a chart, and their differences get another.

import { COMPONENTS, OPTIONS, asText, hasValues, layout, regular } from "./charts.js";
import { byId, element, grouped } from "./elements.js";

const COLOURS = ["#1f74b8", "#e08700", "#1c7c4a", "#a63d6f", "#6d5bd0", "#7b8896", "#8c564b"];

function groups(channels) {
  const key = (each) => each.twins ?? (["other", "poa_global"].includes(each.measures) ? each.name : each.measures);
  return [...grouped(channels, key).values()];
}

// Returns the charts of one group: a title, a unit, and a name and values for each curve.
function chartsOf(group, rows) {
  const [{ name, label, unit, rollup }] = group;
  const measured = group.filter((each) => hasValues(rows[each.name])).map((each) => ({ name: each.name, y: rows[each.name] }));
  const estimated = hasValues(rows[`${name}_est`]) && !(name in COMPONENTS)
    ? [{ name: "Estimated", y: rows[`${name}_est`], dash: "dot" }] : [];
  const isInMainChart = measured.length === 1 && measured[0].name in COMPONENTS;
  if (isInMainChart || !(measured.length + estimated.length)) return [];
  const title = group.length > 1 ? label.replace(` (${name})`, "") : label;
  const charts = [{ title, unit, rollup, curves: [...measured, ...estimated] }];
  if (measured.length > 1 && rollup !== "direction") {
    const [first, ...others] = measured;
    const less = ({ y }) => y.map((value, row) => (value === null || first.y[row] === null ? null : value - first.y[row]));
    charts.push({
      title: `${title}: difference from ${first.name}`, unit, colourFrom: 1,
      curves: others.map((other) => ({ name: other.name, y: less(other) })),
    });
  }
  return charts;
}

export async function drawChannels({ station, channels, day_offset: offset }, rows, step) {
  const charts = rows?.time.length ? groups(channels).flatMap((group) => chartsOf(group, rows)) : [];
  const parent = byId("channels");
  byId("mast").hidden = !charts.length;
  while (parent.children.length > charts.length) {
    Plotly.purge(parent.lastChild.lastChild);
    parent.lastChild.remove();
  }
  if (!charts.length) return;
  const { x, pick } = regular(rows, offset, step);
  for (const [place, { title, unit, rollup, curves, colourFrom = 0 }] of charts.entries()) {
    const part = parent.children[place] ?? parent.appendChild(element("div", {}, element("h3", {}), element("div", { class: "chart" })));
    part.firstChild.textContent = title;
    const traces = curves.map(({ name, y, dash }, index) => {
      const color = COLOURS[(index + colourFrom) % COLOURS.length];
      return {
        x, y: pick(y), name: asText(name), type: rollup === "total" ? "bar" : "scatter",
        mode: rollup === "direction" ? "markers" : step >= 86400 ? "lines+markers" : "lines",
        line: { color, width: 1.3, dash }, marker: { color, size: 3 }, hovertemplate: "%{y:.4~g}",
      };
    });
    const frame = layout(`${station} ${x[0]} ${title}`, {},
      { title: { text: asText(unit), standoff: 4 }, rangemode: ["light", "total"].includes(rollup) ? "tozero" : "normal" });
    await Plotly.react(part.lastChild, traces, { ...frame, showlegend: curves.length > 1 || colourFrom > 0 }, OPTIONS);
  }
}
