// The map of one quantity, for an hour or as a period's mean.

import { address, get } from "./api.js";
import { cellKey } from "./city.js";
import { HOUR, stamp } from "./clock.js";
import { byId, choice, download, figures, html, show } from "./dom.js";
import { historyOf, historySpan } from "./history.js";
import { chosenCell, ranking, showCaption, showCell, toggle } from "./panel.js";
import { periodAround, periodChoice } from "./period.js";
import { legend, quantityScale } from "./scale.js";
import { change } from "./state.js";
import { amount, count, number } from "./words.js";

const STATISTICS = {
  midpoint: ["Midpoint", "the readings halfway through the cell"],
  mean: ["Whole crossing", "the means of each crossing of the cell"],
};

/** Buses upload at the end of a trip, so the very last hours are still mostly on the road. */
async function latestFullHour(filters, { overview, clock }) {
  if (!overview.last_hour) return clock.anchor;
  const span = { start: stamp(clock.anchor - 3 * HOUR), end: stamp(clock.anchor + HOUR) };
  const { hours } = await get("hours", { ...filters, ...span });
  const most = Math.max(...hours.map((hour) => hour.cells));
  const full = hours.findLast((hour) => hour.cells >= 0.8 * most);
  return full ? Date.parse(full.start) : clock.anchor;
}

async function load(state, page) {
  const { overview, clock, city } = page;
  const offered = overview.quantities.filter(({ name, measured }) => measured || name === state.quantity);
  const quantity = offered.find(({ name }) => name === state.quantity) ?? offered[0] ?? overview.quantities[0];
  const { statistic, standing, simulated } = state;
  const filters = { quantity: quantity.name, statistic, standing, simulated };
  const kind = state.period ?? "hour";
  const latest = () => (kind === "hour" ? latestFullHour(filters, page) : clock.anchor);
  const at = state.at ? clock.hourStart(Date.parse(state.at)) : await latest();
  const period = periodAround(kind, at, state, clock);
  const cell = chosenCell(state, city);
  const [map, { hours }, history] = await Promise.all([
    get("cells", { ...filters, ...period.span }),
    get("hours", { ...filters, ...period.days }),
    cell && get(`cells/${cell.row}/${cell.column}`, { ...filters, ...historySpan(period) }),
  ]);
  return { offered: offered.length ? offered : [quantity], quantity, filters, period, map, hours, cell, history };
}

const evidence = (figure, period, rule) =>
  [count(figure.passes, "pass", "passes"),
    period.kind !== "hour" && `in ${count(figure.hours, "hour")}`,
    period.first !== period.last && `on ${count(figure.days, "day")}`,
  ].filter(Boolean).join(" ") + (figure.sparse ? `. Hatched for ${rule}.` : "");

function method({ map, period, filters, quantity }) {
  const [, readings] = STATISTICS[map.statistic];
  const buses = filters.standing ? "moving and standing buses" : "moving buses";
  const mean = period.kind === "hour" ? "the hour's mean" : "the mean of its hourly means";
  return [
    `Each cell shows ${mean}. It counts ${readings}, from ${buses}.`,
    quantity.unit === "raw count" && " This is the sensor's raw signal, not a concentration.",
  ];
}

function showSummary(content, marks, { city, overview }) {
  const { quantity, filters, period, map } = content;
  const passes = map.cells.reduce((sum, cell) => sum + cell.passes, 0);
  const statistics = Object.entries(STATISTICS).map(([name, [label]]) => [name, label]);
  const nothing = overview.last_hour
    ? "No bus has delivered a reading for this period."
    : "No records yet. Buses upload when they reach a terminus, and the map fills by itself.";
  show(byId("summary"),
    map.cells.length
      ? figures(["Mean of cells", number(map.value, quantity.decimals), quantity.unit],
        ["Cells", number(map.cells.length)], ["Passes", number(passes)])
      : html("p", { class: "note" }, nothing),
    html("p", { class: "quiet", id: "method" }, method(content)),
    map.uncalibrated && html("p", { class: "note" },
      html("b", {}, "Uncalibrated. "), "Some sensors have not been fitted to a reference monitor."),
    ranking(`Highest cells, ${quantity.unit}`, marks.toSorted((a, b) => b.value - a.value), city),
    html("details", {},
      html("summary", { "data-key": "options" }, "Options"),
      choice("Reading", "statistic", statistics, map.statistic, (statistic) => change({ statistic })),
      toggle("Include standing buses", "standing", "true"),
      toggle("Fit the colours to these values", "scale", "fit"),
      toggle("Draw the routes", "routes", "off", { inverse: true })),
    download(address("cells", { ...filters, ...period.span, format: "csv" }), "This map as CSV"));
}

function showAir(content, state, page) {
  const { offered, quantity, period, map, hours, cell } = content;
  const { city } = page;
  const scale = quantityScale(quantity, map.cells.map(({ value }) => value), state.scale === "fit");
  const marks = map.cells.map((figure) => ({
    ...figure, hatched: figure.sparse, text: number(figure.value, quantity.decimals),
    fill: scale.colour(figure.value), ink: scale.ink(figure.value),
  }));
  const byKey = new Map(marks.map((mark) => [cellKey(mark), mark]));
  const describe = (at) => {
    const mark = byKey.get(cellKey(at));
    return mark ? [amount(mark.value, quantity), evidence(mark, period, map.sparse_rule)] : ["No data", "No pass in this period"];
  };
  show(byId("controls"),
    choice("Pollutant", "quantity", offered.map(({ name, label }) => [name, label]), quantity.name,
      (name) => change({ quantity: name })),
    periodChoice(period));
  const statistic = period.kind === "hour" ? "hourly mean" : "mean of hourly means";
  showCaption(`${quantity.label}, ${statistic}`, period, map);
  show(byId("legend"), legend(`${quantity.label} in ${quantity.unit}`, scale, [
    ["none", "No data"], ["few", period.first === period.last ? "Few passes" : "Few passes or days"],
    ["route", "Route"], ["terminus", "Terminus"],
  ]));
  showSummary(content, marks, page);
  showCell(cell, city, cell && historyOf(content, byKey.get(cellKey(cell)), describe(cell)[1], scale, page));
  page.timeline.show(period, page, hours.map(({ start, value }) =>
    ({ start: Date.parse(start), value, colour: scale.colour(value) })));
  page.map.show(city, marks, describe);
}

export const air = { label: "Map", mapped: true, load, show: showAir };
