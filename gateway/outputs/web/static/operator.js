// What an operator can do: sign in, flag, write in the logbook, start maintenance, withdraw and acknowledge.

import { get, post } from "./api.js";
import { byId, element, fill, zoneName } from "./elements.js";

let rights = { can_sign_in: false, operator: false };
let station = null;
let offset = 0;
let selection = 0;
let selections = 0;
let refresh = null;

// 0, or the number of the selection that is being made on the chart.
export const selecting = () => selection;

export const actionButton = (label, route, id) =>
  (rights.operator ? element("button", { "data-route": route, "data-id": id }, label) : null);

export function offerActions(day) {
  [station, offset] = [day.station, day.day_offset];
  byId("operator-zone").textContent = `times are station time, ${zoneName(offset)}`;
  const options = () => day.channels.filter((each) => each.has_sensor).map((each) => element("option", { value: each.name }, each.label));
  fill(byId("add-flag").elements.channels, options());
  fill(byId("add-entry").elements.channel, [element("option", { value: "" }, "Whole station"), ...options()]);
}

export function listenForSelection(chart) {
  chart.removeAllListeners("plotly_selected");
  chart.on("plotly_selected", (event) => {
    if (!event?.range?.x || !selection) return;
    const form = byId("add-flag");
    [form.elements.from.value, form.elements.to.value] = event.range.x.map((time) => `${time} 00:00`.slice(0, 16).replace(" ", "T")).sort();
    form.scrollIntoView({ block: "nearest" });
  });
}

function select(isOn) {
  selection = isOn ? ++selections : 0;
  byId("select").setAttribute("aria-pressed", String(isOn));
}

const utc = (stationTime) => new Date(Date.parse(`${stationTime}Z`) - offset * 1000).toISOString();

async function showRights() {
  rights = await get("rights");
  byId("sign").hidden = !rights.can_sign_in;
  byId("sign").textContent = rights.operator ? "Sign out" : "Sign in";
  byId("operator").hidden = !rights.operator;
  byId("sign-in").hidden = true;
}

function onSubmit(id, done, send) {
  const form = byId(id);
  const output = form.querySelector("output");
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.inert) return;
    form.inert = true;  // a second tap on a slow link must not add a second entry
    try {
      await send(new FormData(form));
      form.reset();
      [output.className, output.textContent] = ["ok", done];
    } catch (error) {
      [output.className, output.textContent] = ["critical", `Not done: ${error.message}`];
    }
    form.inert = false;
    await refresh();
  });
}

async function onButton({ target }) {
  const { route, id } = target.dataset;
  if (!route) return;
  try {
    await post(route, { id: Number(id), ...(route !== "acknowledge" && { station }) });
    await refresh();
  } catch (error) {
    target.replaceWith(element("small", {}, ` Not done: ${error.message}`));
  }
}

// `onChange` shows the page again.
export async function startOperator(onChange) {
  refresh = () => onChange().catch(() => {});  // the header says when the gateway does not answer
  onSubmit("sign-in", "", async (form) => {
    await post("sign-in", { token: form.get("token") });
    await showRights();
  });
  onSubmit("add-flag", "The period is flagged.", async (form) => {
    await post("flag", {
      station, channels: form.getAll("channels"), from: utc(form.get("from")), to: utc(form.get("to")), reason: form.get("reason"),
    });
    select(false);
  });
  onSubmit("add-entry", "The entry is in the logbook.", (form) => post("log", {
    station, event: form.get("event"), channel: form.get("channel") || null, text: form.get("text"),
    at: form.get("at") ? utc(form.get("at")) : null,
  }));
  onSubmit("add-maintenance", "Maintenance has started.", (form) =>
    post("maintenance", { station, for: form.get("for"), reason: form.get("reason") }));
  document.addEventListener("click", onButton);
  byId("select").addEventListener("click", async () => {
    select(!selection);
    await refresh();
    if (selection) byId("minutes").scrollIntoView({ block: "nearest" });
  });
  byId("sign").addEventListener("click", async () => {
    if (!rights.operator) return byId("sign-in").toggleAttribute("hidden");
    await post("sign-out", {});
    location.reload();
  });
  await showRights().catch(() => {});
}
