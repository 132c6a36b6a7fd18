// A network's stations over relief, coloured by state.

import { get } from "./api.js";
import { OPTIONS, asText, colour, layout } from "./charts.js";
import { byId, grouped } from "./elements.js";

export const STATES = {
  ok: "OK", info: "Notice", warning: "Warning", critical: "Critical", imported: "Imported", empty: "No data",
};
const reliefs = new Map();
let drawn = null;

export async function drawNetwork(stations, chosen, choose) {
  const members = stations.filter((one) => one.network === chosen.network);
  const signature = JSON.stringify([chosen.station, members.map((one) => [one.station, one.state])]);
  byId("network").hidden = !chosen.network;
  if (!chosen.network || signature === drawn) return;
  drawn = signature;
  byId("network-name").textContent = `${chosen.network}; choose a station to see it`;
  try {
    if (!reliefs.has(chosen.network)) reliefs.set(chosen.network, await get("network", { station: chosen.station }));
  } catch {
    drawn = null;  // the next update tries again
    return;
  }
  if (drawn !== signature) return;
  const { latitude, longitude, altitude } = reliefs.get(chosen.network);
  const middle = (values) => (values[0] + values.at(-1)) / 2;
  const onMap = (east) => east + 360 * Math.round((middle(longitude) - east) / 360);
  const land = {
    type: "heatmap", x: longitude, y: latitude, z: altitude, zmin: 0, zmax: 5000, showscale: false, hoverinfo: "skip",
    colorscale: [[0, "#f4f2ea"], [0.3, "#d6cdb8"], [1, "#9a8f7a"]],
  };
  const dots = [...grouped(members, (one) => one.state)].map(([state, alike]) => ({
    x: alike.map((one) => onMap(one.longitude)), y: alike.map((one) => one.latitude), name: STATES[state], mode: "markers",
    text: alike.map((one) => asText(one.station)), customdata: alike.map((one) => one.station),
    hovertemplate: "%{text}", marker: {
      color: colour(state) || colour("quiet"), size: alike.map((one) => (one === chosen ? 17 : 10)),
      opacity: 1, line: { color: "#fff", width: 1 },
    },
  }));
  const axis = (values) =>
    ({ type: "linear", range: [values[0], values.at(-1)], ticksuffix: "°", showgrid: false, zeroline: false, constrain: "domain" });
  const frame = layout(chosen.network, axis(longitude), {
    ...axis(latitude), scaleanchor: "x", scaleratio: 1 / Math.max(Math.cos(middle(latitude) * Math.PI / 180), 0.2), fixedrange: false,
  });
  const chart = await Plotly.react(byId("map"), [land, ...dots], { ...frame, hovermode: "closest", plot_bgcolor: "#dcebf5" }, OPTIONS);
  chart.removeAllListeners("plotly_click");
  chart.on("plotly_click", (event) => event.points[0].customdata && choose(event.points[0].customdata));
}
