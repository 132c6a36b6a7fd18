// Asks the API what has changed, and shows it. The address's fragment holds the chosen station and day.

import { COMPONENTS, drawMinutes, drawTotals, reasons } from "./charts.js";
import {
  addDays, byId, clock, counted, element, fill, fixed, significant, table, when, words, zoneName,
} from "./elements.js";

const POLL_MS = 2000;
// Flags, roll-ups and models can change with no new record.
const REFRESH_MS = 15000;
const STATES = {
  ok: "OK", info: "Notice", warning: "Warning", critical: "Critical", imported: "Imported", empty: "No data",
};

let overview = null;
let shown = {};
let requests = 0;

async function get(route, query = {}) {
  const url = new URL(`api/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(120000) });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function choice() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const station = overview.stations.find((one) => one.station === asked.get("station")) ?? overview.stations[0];
  return { station, date: asked.get("date") };
}

const link = (station, date) => `#${new URLSearchParams(date ? { station, date } : { station })}`;
const chooseDate = (date) => (location.hash = link(choice().station.station, date));

function alertItems(alerts, offset) {
  return alerts.map((alert) => element("li", { class: alert.severity },
    element("strong", {}, words(alert.kind)), ` ${alert.message} `,
    element("small", {}, `since ${clock(alert.start, offset)} ${zoneName(offset)}`)));
}

function showStations() {
  const { stations, time } = overview;
  const chosen = choice().station;
  const sought = byId("search").value.toLowerCase();
  const alerting = stations.filter((station) => station.alerts.length).length;
  byId("search").hidden = stations.length < 8;
  byId("station-count").textContent = alerting ? `${alerting} of ${stations.length} with alerts` : "no open alerts";
  fill(byId("stations"), stations.filter((one) => one.station.toLowerCase().includes(sought)).map((one) =>
    element("li", { class: one.state },
      element("a", { href: link(one.station), "aria-current": one === chosen ? "page" : null },
        element("span", { class: "badge" }, STATES[one.state]),
        element("strong", {}, one.station),
        element("small", {}, one.last ? `Last record ${when(one.last, time, one.day_offset)}` : "Waiting for its first record"),
        element("small", { class: "kinds" }, [...new Set(one.alerts.map((alert) => words(alert.kind)))].join(", "))))));
}

function showGateway() {
  const row = (name, value, tone = null) => element("div", { class: tone }, element("dt", {}, name), element("dd", {}, value));
  const size = (bytes) => (bytes < 1e9 ? `${fixed(bytes / 1e6, 1)} MB` : `${fixed(bytes / 1e9, 1)} GB`);
  const outputs = { influxdb: "InfluxDB", mqtt: "MQTT" };
  const backlogs = Object.entries(overview.backlog);
  const parts = Object.entries(overview.parts);
  const failing = parts.filter(([, ok]) => !ok);
  fill(byId("gateway"), [
    ...backlogs.map(([output, rows]) => row(`${outputs[output] ?? output} backlog`, counted(rows, "row"))),
    ...(backlogs.length ? [] : [row("Outputs", "none configured")]),
    row("Refused input", overview.rejected.toLocaleString("en"), overview.rejected ? "warning" : null),
    row("Store", size(overview.store.bytes)),
    row("Free disk", size(overview.store.free_bytes)),
    row("Parts working", `${parts.length - failing.length} of ${parts.length}`, failing.length ? "critical" : "ok"),
    ...failing.slice(0, 20).map(([name]) => row(name, "failing", "critical")),
  ]);
  fill(byId("gateway-alerts"), alertItems(overview.alerts, 0));
}

function showHeading(station) {
  const degrees = (value, sides) => `${Math.abs(value).toFixed(2)}° ${sides[value < 0 ? 1 : 0]}`;
  document.title = `${station.station} · heliogate`;
  byId("name").textContent = station.station;
  byId("place").textContent = [
    `${degrees(station.latitude, "NS")}, ${degrees(station.longitude, "EW")}`,
    `${station.altitude.toLocaleString("en")} m`, counted(station.stored, "record"),
  ].join(" · ");
  fill(byId("alerts"), alertItems(station.alerts, station.day_offset));
}

const tile = (name, value, note, kind = null) =>
  element("div", { class: kind }, element("dt", {}, name), element("dd", {}, value, element("small", {}, note)));

// The newest record while following the station; the day's totals once it has been closed.
function tiles(day, totals, following) {
  const days = totals.days;
  const closed = days.time.findIndex((time) => clock(time, day.day_offset).startsWith(day.date));
  const rows = day.minutes;
  if (rows && following) {
    const newest = Date.parse(choice().station.last);
    const measured = rows.time.findLastIndex((_, row) => Object.keys(COMPONENTS).some((name) => rows[name]?.[row] != null));
    const row = measured >= 0 ? measured : rows.time.findLastIndex((time) => Date.parse(time) <= newest);
    const at = (column) => rows[column]?.[row];
    const component = ([name, label]) => (at(name) == null && at(`${name}_best`) != null
      ? tile(label, fixed(at(`${name}_best`)), `W/m², ${at(`${name}_best_source`)}`, name)
      : tile(label, fixed(at(name)), `W/m², ${at(`${name}_qc`)}`, name));
    return [
      ...Object.entries(COMPONENTS).map(component),
      tile("Clearness", fixed(at("kt"), 2), at("sky") ?? "Kt"),
      at("temp_air") == null ? null : tile("Air", fixed(at("temp_air"), 1), "°C"),
      tile("Measured at", clock(at("time") ?? rows.time[0], day.day_offset).slice(11), zoneName(day.day_offset)),
    ].filter(Boolean);
  }
  if (closed < 0) return [];
  const at = (column) => days[column]?.[closed];
  const component = ([name, label]) => (at(`${name}_mj`) == null && at(`${name}_best_mj`) != null
    ? tile(label, fixed(at(`${name}_best_mj`), 1), `MJ/m², ${at(`${name}_best_source`)}`, name)
    : tile(label, fixed(at(`${name}_mj`), 1), "MJ/m²", name));
  return [
    ...Object.entries(COMPONENTS).map(component),
    tile("Clearness", fixed(at("kt"), 2), words(at("sky_class") ?? "Kt")),
    tile("Sunshine", fixed(at("sunshine"), 1), `of ${fixed(at("day_length"), 1)} h`),
    tile("Coverage", fixed(100 * (at("ghi_coverage") ?? 0)), "% of daylight"),
  ];
}

function showFlags(day) {
  const time = (moment) => clock(moment, day.day_offset).slice(11);
  byId("flagged").hidden = !day.flags.length;
  byId("flagged").firstElementChild.textContent = `${counted(day.flags.length, "flagged period")}, with reasons`;
  fill(byId("flags"), [table(["Time", "Component", "Quality", "Reason"],
    day.flags.map((flag) => [`${time(flag.start)}–${time(flag.end)}`, COMPONENTS[flag.channel], flag.qc, reasons(flag)]))]);
}

function showModels({ families }) {
  const open = new Set([...byId("models").querySelectorAll("[open]")].map((details) => details.dataset.family));
  const scores = (test) => [test.n.toLocaleString("en"), significant(test.mbe), significant(test.rmse), fixed(test.r2, 3)];
  const coefficients = (model) => Object.entries(model.coefficients)
    .filter(([, value]) => typeof value === "number").map(([name, value]) => `${name} ${significant(value)}`).join(", ");
  const entries = Object.entries(families).map(([family, { active, test, unit, models }]) =>
    element("details", { "data-family": family, open: open.has(family) ? "" : null },
      element("summary", {}, element("span", {}, words(family)), element("strong", {}, active ?? "none in force"),
        element("small", {}, test ? `RMSE ${significant(test.rmse)} ${unit ?? ""}, R² ${fixed(test.r2, 2)}` : "not scored here")),
      models.length
        ? element("div", { class: "scroll" }, table(["Last fit, best first", "n", "MBE", "RMSE", "R²", "Coefficients"],
          models.map((model) => [model.name, ...scores(model.test), coefficients(model)])))
        : element("p", { class: "quiet" }, "Not fitted at this station yet.")));
  fill(byId("models"), entries.length ? entries : [element("p", { class: "quiet" }, "No model has been fitted yet.")]);
}

async function showCharts(day, totals) {
  const anyTotals = totals.days.time.length > 0;
  byId("minutes").hidden = !day.minutes;
  byId("no-minutes").hidden = Boolean(day.minutes);
  byId("no-minutes").textContent = day.step < 86400 ? "No records on this day." : "This station has no records shorter than a day.";
  byId("totals").hidden = !anyTotals;
  byId("no-totals").hidden = anyTotals;
  if (day.minutes) await drawMinutes(byId("minutes"), day);
  if (anyTotals) {
    const chart = await drawTotals(byId("totals"), totals, day.date);
    chart.removeAllListeners("plotly_click");
    chart.on("plotly_click", (event) => chooseDate(String(event.points[0].x).slice(0, 10)));
  }
}

async function showStation() {
  const { station, date } = choice();
  const name = station.station;
  showHeading(station);
  const moved = shown.name !== name || shown.asked !== date;
  const stale = Date.now() - shown.at >= REFRESH_MS;
  const newest = clock(station.last ?? overview.time, station.day_offset).slice(0, 10);
  const grown = shown.stored !== station.stored && (!date || date >= addDays(newest, -1));
  if (!moved && !stale && !grown) return;

  const request = ++requests;
  const day = await get("day", date ? { station: name, date } : { station: name });
  const rest = moved || stale || day.date !== shown.date;
  const to = [addDays(day.date, 16), addDays(newest, 1)].sort()[day.date > newest ? 1 : 0];
  const [totals, models] = rest
    ? await Promise.all([get("totals", { station: name, to }), get("models", { station: name })])
    : [shown.totals, shown.models];
  if (request !== requests) return;

  if (moved || day.date !== shown.date) {
    const form = byId("download").elements;
    [form.station.value, form.from.value, form.to.value] = [name, day.date, addDays(day.date, 1)];
    if (day.step >= 86400) form.level.value = "day";
    byId("date").value = day.date;
  }
  shown = { name, asked: date, date: day.date, stored: station.stored, at: rest ? Date.now() : shown.at, totals, models };
  byId("newest").setAttribute("aria-pressed", String(!date));
  fill(byId("tiles"), tiles(day, totals, !date));
  showFlags(day);
  showModels(models);
  await showCharts(day, totals);
  byId("day").dataset.shown = day.date;
}

async function show() {
  if (!overview) return;
  showStations();
  showGateway();
  try {
    await showStation();
    byId("problem").hidden = true;
  } catch (error) {
    byId("problem").textContent = `This day could not be shown: ${error.message}`;
    byId("problem").hidden = false;
  }
}

async function poll() {
  const began = performance.now();
  if (!document.hidden || !overview) {
    const status = byId("connection");
    try {
      overview = await get("stations");
      status.className = "";
      status.textContent = `Updated ${overview.time.slice(11, 19)} UTC`;
      await show();
    } catch {
      status.className = "lost";
      status.textContent = `No answer${overview ? ` since ${overview.time.slice(11, 19)} UTC` : ""}; retrying`;
    }
  }
  // A busy gateway or a slow link is asked less often.
  setTimeout(poll, Math.min(Math.max(POLL_MS, 3 * (performance.now() - began)), 30000));
}

addEventListener("hashchange", show);
byId("search").addEventListener("input", showStations);
byId("date").addEventListener("change", (event) => event.target.value >= "1800" && chooseDate(event.target.value));
byId("earlier").addEventListener("click", () => shown.date && chooseDate(addDays(choice().date ?? shown.date, -1)));
byId("later").addEventListener("click", () => shown.date && chooseDate(addDays(choice().date ?? shown.date, 1)));
byId("newest").addEventListener("click", () => chooseDate(null));
poll();
