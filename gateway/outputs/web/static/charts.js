// The two charts. Times are shown on the station's clock.

import { addDays, clock, words, zoneName } from "./elements.js";

export const COMPONENTS = { ghi: "Global", dni: "Direct", dhi: "Diffuse" };
const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const OPTIONS = { displayModeBar: false, responsive: true };

// Plotly reads some markup in its labels.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const hasValues = (values) => values?.some((value) => value !== null);

// The first row, and the row after the last, of each run of true values.
function stretches(marked) {
  const starts = marked.flatMap((on, row) => (on && !marked[row - 1] ? [row] : []));
  const ends = marked.flatMap((on, row) => (on && !marked[row + 1] ? [row + 1] : []));
  return starts.map((first, index) => [first, ends[index]]);
}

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

function clearShading(day) {
  const shade = { x: [], y: [] };
  const { time, clear_sky: clear } = day.minutes;
  for (const [first, after] of stretches(clear.map((value) => value === 1))) {
    const [start, end] = [clock(time[first], day.day_offset), clock(time[after - 1], day.day_offset + day.step)];
    shade.x.push(start, start, end, end);
    shade.y.push(0, 1, 1, 0);
  }
  return {
    ...shade, name: "Clear minutes", yaxis: "y2", mode: "none", hoverinfo: "skip",
    fill: "toself", fillcolor: "rgba(255, 208, 80, 0.2)", legendrank: 8,
  };
}

// Plotly would join a fill across gaps, so each stretch gets an outline of its own.
function estimateBand({ dhi_est_low: low = [], dhi_est_high: high }, x) {
  const band = { x: [], y: [] };
  for (const part of stretches(low.map((value) => value !== null))) {
    band.x.push(...x.slice(...part), ...x.slice(...part).reverse(), null);
    band.y.push(...high.slice(...part), ...low.slice(...part).reverse(), null);
  }
  return {
    ...band, name: "90 % band", mode: "none", hoverinfo: "skip",
    fill: "toself", fillcolor: "rgba(31, 116, 184, 0.16)", legendrank: 6,
  };
}

// In a lane for each component under the curves, which marks on them would hide.
function flagMarks(day, x, quality, color) {
  const marks = { x: [], y: [], text: [] };
  for (const flag of day.flags.filter((flag) => flag.qc === quality)) {
    const why = asText(`${COMPONENTS[flag.channel]}: ${reasons(flag)}`);
    for (let row = day.minutes.time.indexOf(flag.start); day.minutes.time[row] < flag.end; row++) {
      marks.x.push(x[row]);
      marks.y.push(Object.keys(COMPONENTS).indexOf(flag.channel));
      marks.text.push(why);
    }
  }
  return {
    ...marks, name: `Flagged ${quality}`, yaxis: "y3", mode: "markers", hovertemplate: "%{text}<extra></extra>",
    marker: { symbol: "line-ns", size: 7, line: { color, width: 3 } }, legendrank: 9,
  };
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
  const x = rows.time.map((time) => clock(time, day.day_offset + day.step / 2));
  const line = (column, name, legendrank, look, more) =>
    ({ x, y: rows[column], name, legendrank, mode: "lines", line: look, hovertemplate: "%{y:.0f} W/m²", ...more });
  const measured = (name, rank, width) => line(name, COMPONENTS[name], rank, { color: colour(name), width },
    day.step >= 900 ? { mode: "lines+markers" } : {});
  const estimated = (name, rank, more) =>
    line(`${name}_est`, `${COMPONENTS[name]}, estimated`, rank, { color: colour(name), width: 1, dash: "dot" }, more);
  const traces = [
    clearShading(day),
    estimateBand(rows, x),
    line("ghi_clear", "Clear sky", 4, { color: "#7b8896", width: 1.2, dash: "dash" }),
    estimated("dni", 7, { visible: hasValues(rows.dni) ? "legendonly" : true }),
    estimated("dhi", 5),
    measured("dni", 2, 1.1),
    measured("dhi", 3, 1.6),
    measured("ghi", 1, 1.8),
    flagMarks(day, x, "suspect", "#6d5bd0"),
    flagMarks(day, x, "bad", colour("critical")),
  ].filter((trace) => hasValues(trace.y)).map((trace) => ({ ...trace, uid: trace.name.replace(/\W/g, "") }));
  const lanes = day.flags.length > 0;
  // Both axes need it: with no clear minute to shade, there is no y2 for y to take it from.
  const domain = [lanes ? 0.15 : 0, 1];
  const frame = layout(`${day.station} ${day.date}`,
    { range: shownRange(day, x), tickformat: "%H:%M", hoverformat: "%H:%M", anchor: lanes ? "y3" : "y",
      title: { text: `Station time, ${zoneName(day.day_offset)}`, standoff: 6 } },
    { title: { text: "W/m²", standoff: 4 }, domain, overlaying: "y2", tickmode: "auto" });
  frame.yaxis2 = { range: [0, 1], domain, visible: false, fixedrange: true };
  frame.yaxis3 = {
    range: [2.6, -0.6], domain: [0, 0.12], tickvals: [0, 1, 2], ticktext: Object.values(COMPONENTS),
    tickfont: { size: 10 }, tickmode: "array", gridcolor: "#edf0f4", zeroline: false, fixedrange: true, automargin: true,
  };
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
