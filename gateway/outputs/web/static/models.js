// The active models with their equations, and the ranking of the last fit.

import { byId, element, fill, fixed, significant, table } from "./elements.js";

const scores = (test) => [test.n.toLocaleString("en"), significant(test.mbe), significant(test.rmse), fixed(test.r2, 3)];

const equation = (version, place) => element("p", {},
  element("strong", {}, `${place ? "Where that has no input" : "Active"}: ${version.title} (${version.label}). `),
  `${version.equation}.`, version.coefficients ? ` Coefficients: ${version.coefficients}.` : "");

export function showModels({ families }) {
  const open = new Set([...byId("models").querySelectorAll("[open]")].map((details) => details.dataset.family));
  const entries = Object.entries(families).map(([family, { title, versions, test, unit, models }]) =>
    element("details", { "data-family": family, open: open.has(family) ? "" : null },
      element("summary", {}, element("span", {}, title), element("strong", {}, versions[0]?.title ?? "None is active"),
        element("small", {}, test ? `RMSE ${significant(test.rmse)} ${unit ?? ""}, R² ${fixed(test.r2, 2)}` : "not scored here")),
      ...versions.map(equation),
      models.length
        ? element("div", { class: "scroll" }, table(["Last fit, best first", "n", "MBE", "RMSE", "R²"],
          models.map((model) => [model.name, ...scores(model.test)])))
        : element("p", { class: "quiet" }, "Not fitted at this station yet.")));
  fill(byId("models"), entries.length ? entries : [element("p", { class: "quiet" }, "No model has been fitted yet.")]);
}
