// The calendar weeks, months and years that the page can show. Dates are text, such as "2017-08-01".

import { addDays } from "./elements.js";

function addMonths(date, months) {
  const first = new Date(`${date.slice(0, 7)}-01`);
  first.setUTCMonth(first.getUTCMonth() + months);
  return first.toISOString().slice(0, 10);
}

export const shifted = (date, view, steps) => (view === "day" || view === "week"
  ? addDays(date, view === "week" ? 7 * steps : steps)
  : addMonths(date, view === "year" ? 12 * steps : steps));

// The first day of the period that has the date, and the first day after that period. A week starts on Monday.
export function rangeOf(date, view) {
  const monday = addDays(date, -((new Date(date).getUTCDay() + 6) % 7));
  const first = { day: date, week: monday, month: `${date.slice(0, 7)}-01`, year: `${date.slice(0, 4)}-01-01` }[view];
  return [first, shifted(first, view, 1)];
}
