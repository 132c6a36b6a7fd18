// The two charts. Times are shown on the station's clock.

import { addDays, clock, words, zoneName } from "./elements.js";

export const COMPONENTS = { ghi: "Global", dni: "Direct", dhi: "Diffuse" };
const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const OPTIONS = { displayModeBar: false, responsive: true };

// Plotly reads some markup in its labels.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const hasValues = (values) => values?.some((value) => value !== null);

function layout(revision, xaxis, yaxis) {
  // On a touch screen a drag must scroll the page.
  const fixedrange = matchMedia("(pointer: coarse)").matches;
  const narrow = innerWidth < 800;
  const axis = { gridcolor: "#edf0f4", zerolinecolor: "#c6cfd9", automargin: true };
  return {
    uirevision: revision,
    font: { family: "system-ui, sans-serif", size: narrow ? 11 : 12, color: colour("quiet") },
    margin: { l: 10, r: 8, t: 8, b: 10 },
    hovermode: "x unified",
    dragmode: fixedrange ? false : "zoom",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    xaxis: { ...axis, type: "date", fixedrange, ...xaxis },
    yaxis: { ...axis, fixedrange: true, rangemode: "tozero", ...yaxis },
  };
}

function clearShading(day, x) {
  const corners = { x: [], y: [] };
  const clear = day.minutes.clear_sky ?? [];
  clear.forEach((value, row) => {
    if (value !== 1) return;
    if (clear[row - 1] !== 1) corners.x.push(x[row], x[row]), corners.y.push(0, 1);
    if (clear[row + 1] !== 1) {
      const end = clock(day.minutes.time[row], day.day_offset + day.step);
      corners.x.push(end, end), corners.y.push(1, 0);
    }
  });
  return {
    ...corners, name: "Clear minutes", yaxis: "y2", mode: "none", hoverinfo: "skip",
    fill: "toself", fillcolor: "rgba(255, 208, 80, 0.2)", legendrank: 1002,
  };
}

function flagMarks(day, x, quality, marker) {
  const marks = { x: [], y: [], text: [] };
  for (const flag of day.flags.filter((flag) => flag.qc === quality)) {
    const why = asText(`${COMPONENTS[flag.channel]}: ${reasons(flag)}`);
    for (let row = day.minutes.time.indexOf(flag.start); day.minutes.time[row] < flag.end; row++) {
      marks.x.push(x[row]), marks.y.push(day.minutes[flag.channel][row]), marks.text.push(why);
    }
  }
  return { ...marks, name: `Flagged ${quality}`, mode: "markers", marker, hovertemplate: "%{text}", legendrank: 1003 };
}

export const reasons = (flag) => [...flag.tests.map(words), ...flag.reasons].join("; ");

// The hours of daylight and of any flag, with a margin; the whole day where the sun does not rise.
function shownRange(day, x) {
  const times = day.minutes.time.filter((_, row) => day.minutes.zenith[row] < 96);
  if (!times.length) return [x[0], x.at(-1)];
  const bad = day.flags.filter((flag) => flag.qc === "bad");
  const edges = [...times, ...bad.flatMap((flag) => [flag.start, flag.end])].sort();
  return [clock(edges[0], day.day_offset - 900), clock(edges.at(-1), day.day_offset + day.step + 900)];
}

export function drawMinutes(target, day) {
  const rows = day.minutes;
  const x = rows.time.map((time) => clock(time, day.day_offset));
  const line = (column, name, look, more) =>
    ({ x, y: rows[column], name, mode: "lines", line: look, hovertemplate: "%{y:.0f} W/m²", ...more });
  const estimate = (name, more) => line(`${name}_est`, `${COMPONENTS[name]}, estimated`,
    { color: colour(name), width: 1, dash: "dot" }, { legendrank: 1001, ...more });
  // Plotly would join a fill across gaps, so the band is made of one closed outline for each stretch.
  const band = { x: [], y: [] };
  let first = null;
  for (let row = 0; row <= x.length; row++) {
    const known = rows.dhi_est_low?.[row] != null;
    if (known) first ??= row;
    else if (first !== null) {
      band.x.push(...x.slice(first, row), ...x.slice(first, row).reverse(), null);
      band.y.push(...rows.dhi_est_high.slice(first, row), ...rows.dhi_est_low.slice(first, row).reverse(), null);
      first = null;
    }
  }
  const traces = [
    clearShading(day, x),
    { ...band, name: "90 % band", mode: "none", fill: "toself", fillcolor: "rgba(31, 116, 184, 0.16)",
      hoverinfo: "skip", legendrank: 1001.5 },
    line("ghi_clear", "Clear sky", { color: "#7b8896", width: 1.2, dash: "dash" }, { legendrank: 1000.5 }),
    estimate("dni", { visible: hasValues(rows.dni) ? "legendonly" : true }),
    estimate("dhi"),
    line("dni", COMPONENTS.dni, { color: colour("dni"), width: 1.1 }, { legendrank: 2 }),
    line("dhi", COMPONENTS.dhi, { color: colour("dhi"), width: 1.7 }, { legendrank: 3 }),
    line("ghi", COMPONENTS.ghi, { color: colour("ghi"), width: 2 }, { legendrank: 1 }),
    flagMarks(day, x, "suspect", { symbol: "circle-open", size: 5, color: colour("ink") }),
    flagMarks(day, x, "bad", { symbol: "x", size: 5, color: colour("critical") }),
  ].filter((trace) => hasValues(trace.y)).map((trace) => ({ ...trace, uid: trace.name.replace(/\W/g, "") }));
  const frame = layout(`${day.station} ${day.date}`,
    { range: shownRange(day, x), tickformat: "%H:%M", hoverformat: "%H:%M",
      title: { text: `Station time, ${zoneName(day.day_offset)}`, standoff: 6 } },
    { title: { text: "W/m²", standoff: 4 }, overlaying: "y2" });
  frame.yaxis2 = { range: [0, 1], visible: false, fixedrange: true };
  return Plotly.react(target, traces, frame, OPTIONS);
}

export function drawTotals(target, totals, date) {
  const days = totals.days;
  const x = days.time.map((time) => clock(time, totals.day_offset).slice(0, 10));
  const hovertemplate = "%{y:.1f} MJ/m²";
  const bar = (name) =>
    ({ x, y: days[`${name}_mj`], name: COMPONENTS[name], type: "bar", marker: { color: colour(name) }, hovertemplate });
  const traces = [
    bar("ghi"),
    bar("dhi"),
    { x, y: days.ghi_est_mj, name: "Global, estimated", mode: "markers", hovertemplate,
      marker: { color: colour("ink"), size: 5 } },
    { x, y: days.ghi_extra_mj, name: "Top of atmosphere", mode: "lines", hovertemplate,
      line: { color: "#7b8896", width: 1.2, dash: "dash" } },
  ].filter((trace) => hasValues(trace.y));
  const around = (first, last) => [`${addDays(first, -1)} 12:00`, `${last} 12:00`];
  const frame = layout(`${totals.station} ${date}`,
    { range: around(x[0], x.at(-1) > date ? x.at(-1) : date), tickformat: "%e %b", hoverformat: "%e %b %Y",
      showgrid: false, fixedrange: true }, {});
  const [x0, x1] = around(date, date);
  const chosen = { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#dfe7f0", line: { width: 0 } };
  return Plotly.react(target, traces, { ...frame, barmode: "overlay", shapes: [chosen] }, OPTIONS);
}
