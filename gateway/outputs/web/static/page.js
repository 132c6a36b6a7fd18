// Asks the API what has changed, and shows it. The address's fragment holds the chosen station, day and view.

import { get } from "./api.js";
import { drawChannels } from "./channels.js";
import { COMPONENTS, drawHours, drawMinutes, drawTotals, reasons } from "./charts.js";
import { addDays, byId, clock, counted, element, fill, fixed, table, when, words, zoneName } from "./elements.js";
import { STATES, drawNetwork } from "./map.js";
import { showModels } from "./models.js";
import { actionButton, listenForSelection, offerActions, selecting, startOperator } from "./operator.js";
import { rangeOf, shifted } from "./periods.js";

const POLL_MS = 2000;
// Flags, roll-ups and models can change with no new record.
const REFRESH_MS = 15000;

let overview = null;
let shown = {};
let requests = 0;

function choice() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const station = overview.stations.find((one) => one.station === asked.get("station")) ?? overview.stations[0];
  return { station, date: asked.get("date"), view: ["week", "month", "year"].find((one) => one === asked.get("view")) ?? "day" };
}

const link = (station, date, view = "day") =>
  `#${new URLSearchParams({ station, ...(date && { date }), ...(view !== "day" && { view }) })}`;
const chooseDate = (date, view = choice().view) => (location.hash = link(choice().station.station, date, view));

function during(start, end, offset) {
  const [from, to] = [clock(start, offset), end && clock(end, offset)];
  const until = to?.startsWith(from.slice(0, 10)) ? to.slice(11) : to;
  return `${to ? `${from} to ${until}` : `since ${from}`} ${zoneName(offset)}`;
}

function alertItems(alerts, offset) {
  return alerts.map((alert) => element("li", { class: alert.severity },
    element("strong", {}, words(alert.kind)), ` ${alert.message} `,
    element("small", {}, during(alert.start, alert.end, offset), alert.acknowledged ? ", acknowledged" : ""),
    alert.end || alert.acknowledged ? null : actionButton("Acknowledge", "acknowledge", alert.id)));
}

// What operators have entered for the period.
function entryItems(rows) {
  const offset = rows.day_offset;
  const item = (title, text, time, button) =>
    element("li", { class: "entry" }, element("strong", {}, title), ` ${text} `, element("small", {}, time), button);
  return [
    ...rows.maintenance.map((each) => item("maintenance", each.reason, during(each.start, each.end, offset),
      actionButton("Withdraw", "maintenance/withdraw", each.id))),
    ...rows.logbook.map((each) => item(each.channel ? `${each.event} (${each.channel})` : each.event,
      `${each.text} ${each.result}`, `${clock(each.time, offset)} ${zoneName(offset)}`,
      actionButton("Withdraw", "log/withdraw", each.id))),
    ...rows.operator_flags.map((each) => item(`flag (${each.channel})`, each.reason, during(each.start, each.end, offset),
      actionButton("Withdraw", "flag/withdraw", each.id))),
  ];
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
  fill(byId("flags"), [table(["Time", "Channel", "Quality", "Reason"],
    day.flags.map((flag) => [`${time(flag.start)}–${time(flag.end)}`, COMPONENTS[flag.channel] ?? flag.channel, flag.qc, reasons(flag)]))]);
}

// Sums of the best values of the days or hours shown.
function periodTiles({ rows, level }) {
  return Object.entries(COMPONENTS).map(([name, label]) => {
    const known = (rows[`${name}_best_mj`] ?? []).filter((value) => value !== null);
    const sum = known.reduce((total, value) => total + value, 0);
    return tile(label, fixed(known.length ? sum / 3.6 : null, 1), `kWh/m², best values of ${counted(known.length, level)}`, name);
  });
}

function showMainChart(isDrawn, otherwise) {
  byId("minutes").hidden = !isDrawn;
  byId("no-minutes").hidden = isDrawn;
  byId("no-minutes").textContent = otherwise;
  if (byId("minutes").dataset.view !== shown.view) Plotly.purge(byId("minutes"));
  byId("minutes").dataset.view = shown.view;
}

async function showBars(target, totals, date) {
  const chart = await drawTotals(target, totals, date);
  chart.removeAllListeners("plotly_click");
  chart.on("plotly_click", (event) => chooseDate(String(event.points[0].x).slice(0, 10), "day"));
}

async function showDay(day, totals, following) {
  const anyTotals = totals.days.time.length > 0;
  fill(byId("tiles"), tiles(day, totals, following));
  showFlags(day);
  showMainChart(Boolean(day.minutes), day.step < 86400 ? "No records on this day." : "This station has no records shorter than a day.");
  byId("totals").hidden = !anyTotals;
  byId("no-totals").hidden = anyTotals;
  if (day.minutes) listenForSelection(await drawMinutes(byId("minutes"), day, selecting()));
  if (anyTotals) await showBars(byId("totals"), totals, day.date);
  // A station with daily records has no minutes, so its channels are shown for the days around.
  await (day.step < 86400 ? drawChannels(day, day.minutes, day.step) : drawChannels(day, totals.days, 86400));
}

async function showPeriod(period, date) {
  const isDrawn = period.rows.time.length > 0;
  fill(byId("tiles"), periodTiles(period));
  byId("flagged").hidden = true;
  showMainChart(isDrawn, "No hour or day has been closed in this period.");
  if (isDrawn && period.level === "hour") listenForSelection(await drawHours(byId("minutes"), period, selecting()));
  if (isDrawn && period.level === "day") await showBars(byId("minutes"), { ...period, days: period.rows }, date);
  await drawChannels(period, period.rows, period.level === "hour" ? 3600 : 86400);
}

async function getPeriod(station, date, view) {
  const [from, to] = rangeOf(date, view);
  return { ...await get("period", { station, from, to, level: view === "year" ? "day" : "hour" }), from, to };
}

async function showStation() {
  const { station, date, view } = choice();
  const name = station.station;
  showHeading(station);
  drawNetwork(overview.stations, station, (other) => (location.hash = link(other)));
  const moved = shown.name !== name || shown.asked !== date || shown.view !== view;
  const alerts = JSON.stringify(station.alerts.map((alert) => [alert.id, alert.severity, alert.acknowledged]));
  const stale = Date.now() - shown.at >= REFRESH_MS || alerts !== shown.alerts;
  const newest = clock(station.last ?? overview.time, station.day_offset).slice(0, 10);
  const grown = shown.stored !== station.stored && (!date || date >= addDays(newest, -1));
  if (!moved && !stale && !grown) return;

  const request = ++requests;
  const day = await get("day", date ? { station: name, date } : { station: name });
  const rest = moved || stale || day.date !== shown.date;
  const to = [addDays(day.date, 16), addDays(newest, 1)].sort()[day.date > newest ? 1 : 0];
  const [totals, models, period] = rest
    ? await Promise.all([get("totals", { station: name, to }), get("models", { station: name }),
      view === "day" ? null : getPeriod(name, day.date, view)])
    : [shown.totals, shown.models, shown.period];
  if (request !== requests) return;

  if (moved || day.date !== shown.date) {
    const form = byId("download").elements;
    [form.station.value, form.from.value, form.to.value] = [name, ...rangeOf(day.date, view)];
    if (day.step >= 86400) form.level.value = "day";
    byId("date").value = day.date;
    byId("view").value = view;
  }
  shown = {
    name, view, asked: date, date: day.date, stored: station.stored, at: rest ? Date.now() : shown.at,
    alerts, totals, models, period,
  };
  byId("newest").setAttribute("aria-pressed", String(!date));
  byId("recent").hidden = Boolean(period);
  const events = period ?? day;
  // The latest day also shows open alerts that began after its last record, such as a silent logger.
  const later = date ? [] : station.alerts.filter((open) => !events.alerts.some((each) => each.id === open.id));
  fill(byId("alerts"), alertItems([...events.alerts, ...later], station.day_offset));
  fill(byId("entries"), entryItems(events));
  offerActions(day);
  showModels(models);
  await (period ? showPeriod(period, day.date) : showDay(day, totals, !date));
  Object.assign(byId("day").dataset, { shown: day.date, view });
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
byId("view").addEventListener("change", (event) => chooseDate(choice().date, event.target.value));
for (const [id, steps] of [["earlier", -1], ["later", 1]]) {
  byId(id).addEventListener("click", () => shown.date && chooseDate(shifted(choice().date ?? shown.date, choice().view, steps)));
}
byId("newest").addEventListener("click", () => chooseDate(null));
await startOperator(async () => {
  overview = await get("stations");
  shown.at = 0;
  await show();
});
poll();
