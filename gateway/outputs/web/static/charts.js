// The charts of the three components. Times are shown on the station's clock.

import { addDays, clock, words, zoneName } from "./elements.js";

export const COMPONENTS = { ghi: "Global", dni: "Direct normal", dhi: "Diffuse" };
const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();
export const OPTIONS = { displayModeBar: false, responsive: true };

// Plotly reads some markup in its labels.
export const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
export const hasValues = (values) => values?.some((value) => value !== null);

// The first row, and the row after the last, of each run of true values.
function stretches(marked) {
  const starts = marked.flatMap((on, row) => (on && !marked[row - 1] ? [row] : []));
  const ends = marked.flatMap((on, row) => (on && !marked[row + 1] ? [row + 1] : []));
  return starts.map((first, index) => [first, ends[index]]);
}

export function layout(revision, xaxis, yaxis) {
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
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal",
      ...(narrow && { entrywidthmode: "fraction", entrywidth: 0.48, font: { size: 10 } }) },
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

const componentFlags = (day) => day.flags.filter((flag) => flag.channel in COMPONENTS);

// The marks have a lane for each component under the curves, so that they do not hide the curves.
function flagMarks(day, x, quality, color) {
  const marks = { x: [], y: [], text: [] };
  for (const flag of componentFlags(day).filter((flag) => flag.qc === quality)) {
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
  const bad = componentFlags(day).filter((flag) => flag.qc === "bad");
  const edges = [...times, ...bad.flatMap((flag) => [flag.start, flag.end])].sort();
  return [clock(edges[0], day.day_offset - 900), clock(edges.at(-1), day.day_offset + day.step + 900)];
}

export function drawMinutes(target, day, selecting) {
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
  const lanes = componentFlags(day).length > 0;
  // Both axes need it: with no clear minute to shade, there is no y2 for y to take it from.
  const domain = [lanes ? 0.15 : 0, 1];
  const frame = layout(`${day.station} ${day.date}`,
    { range: shownRange(day, x), tickformat: "%H:%M", hoverformat: "%H:%M", anchor: lanes ? "y3" : "y",
      title: { text: `Station time, ${zoneName(day.day_offset)}`, standoff: 6 } },
    { title: { text: "W/m²", standoff: 4 }, domain, overlaying: "y2", tickmode: "auto" });
  if (selecting) Object.assign(frame, { dragmode: "select", selectdirection: "h", selectionrevision: selecting });
  frame.xaxis.fixedrange &&= !selecting;
  frame.yaxis2 = { range: [0, 1], domain, visible: false, fixedrange: true };
  frame.yaxis3 = {
    range: [2.6, -0.6], domain: [0, 0.12], tickvals: [0, 1, 2], ticktext: Object.values(COMPONENTS),
    tickfont: { size: 10 }, tickmode: "array", gridcolor: "#edf0f4", zeroline: false, fixedrange: true, automargin: true,
  };
  return Plotly.react(target, traces, frame, OPTIONS);
}

// The hours of a week or a month. An hour without a row becomes a gap.
export function drawHours(target, period, selecting) {
  const { x, pick } = regular(period.rows, period.day_offset, 3600);
  const line = (name, y, look) => ({ x, y, name, mode: "lines", line: look, hovertemplate: "%{y:.0f} W/m²" });
  const { dhi, dhi_est_mj: estimate } = period.rows;
  const unmeasured = estimate?.map((value, row) => (value === null || dhi?.[row] != null ? null : value / 0.0036));
  const traces = [
    ...Object.entries(COMPONENTS).map(([name, label]) => line(label, pick(period.rows[name]), { color: colour(name), width: 1.3 })),
    line("Diffuse, estimated", pick(unmeasured), { color: colour("dhi"), width: 1, dash: "dot" }),
  ].filter((trace) => hasValues(trace.y));
  const frame = layout(`${period.station} ${period.from}`, { range: [period.from, period.to], hoverformat: "%e %b %H:%M" },
    { title: { text: "W/m², hourly means", standoff: 4 } });
  if (selecting) Object.assign(frame, { dragmode: "select", selectdirection: "h", selectionrevision: selecting });
  frame.xaxis.fixedrange &&= !selecting;
  return Plotly.react(target, traces, frame, OPTIONS);
}

// Returns the middle of every interval from the first row to the last, and a function that puts a column on them.
export function regular(rows, offset, step) {
  const first = Date.parse(rows.time[0]);
  const places = rows.time.map((time) => Math.round((Date.parse(time) - first) / step / 1000));
  const x = Array.from({ length: places.at(-1) + 1 }, (_, place) => clock(rows.time[0], offset + (place + 0.5) * step));
  function pick(values) {
    const placed = x.map(() => null);
    values?.forEach((value, row) => (placed[places[row]] = value));
    return placed;
  }
  return { x, pick };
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
    { ...bar("dhi"), y: days.dhi_est_mj?.map((value, row) => (days.dhi_mj?.[row] == null ? value : null)),
      name: "Diffuse, estimated", marker: { color: colour("dhi"), opacity: 0.45, pattern: { shape: "/" } } },
    { x, y: days.ghi_est_mj, name: "Global, estimated", mode: "markers", hovertemplate,
      marker: { color: colour("ink"), size: 5 } },
    { x, y: days.ghi_extra_mj, name: "Top of atmosphere", mode: "lines", hovertemplate,
      line: { color: "#7b8896", width: 1.2, dash: "dash" } },
  ].filter((trace) => hasValues(trace.y));
  const around = (first, last) => [`${addDays(first, -1)} 12:00`, `${last} 12:00`];
  const range = totals.from ? around(totals.from, addDays(totals.to, -1)) : around(x[0], x.at(-1) > date ? x.at(-1) : date);
  const frame = layout(`${totals.station} ${date}`,
    { range, tickformat: "%e %b", hoverformat: "%e %b %Y", showgrid: false, fixedrange: true },
    totals.from ? { title: { text: "MJ/m² a day", standoff: 4 } } : {});
  const [x0, x1] = around(date, date);
  const chosen = { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#dfe7f0", line: { width: 0 } };
  return Plotly.react(target, traces, { ...frame, barmode: "overlay", shapes: [chosen] }, OPTIONS);
}
