// Colour scales and their legend. Lightness falls at every step, so the order survives any colour
// blindness and a black-and-white print.

import { html } from "./dom.js";
import { number } from "./words.js";

const WARM = [
  "#fcefb4", "#fdd689", "#fcb56b", "#f6915c", "#e86a5b", "#cb4767", "#a03070", "#6e2270", "#3c1659",
];
const COOL = ["#d5ecf0", "#a5d6e0", "#69b4cc", "#2b7fad", "#124a7d"];

// Fixed, so that a colour means the same in every hour. They are not health categories.
const BREAKS = {
  pm1: [4, 8, 12, 16, 20, 25, 35, 50],
  pm25: [5, 10, 15, 20, 25, 35, 50, 75],
  pm10: [10, 20, 30, 40, 50, 75, 100, 150],
  no2: [5, 10, 20, 30, 40, 50, 75, 100],
  o3: [10, 20, 30, 40, 50, 60, 80, 100],
  so2: [2, 4, 6, 10, 15, 20, 40, 80],
  co: [200, 300, 400, 600, 800, 1000, 2000, 4000],
  temperature: [0, 5, 10, 15, 20, 25, 30, 35],
  humidity: [20, 30, 40, 50, 60, 70, 80, 90],
};

/** The smallest of 1, 2 and 5 times a power of ten that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((factor) => factor * power >= least) * power;
}

function fittedBreaks(values, decimals) {
  const [low, high] = values.length
    ? [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))]
    : [0, 8];
  const step = roundStep(Math.max((high - low) / WARM.length, 10 ** -decimals));
  const first = Math.round((low + high) / 2 / step - (WARM.length - 2) / 2);
  const start = low >= 0 ? Math.max(first, 1) : first;
  return WARM.slice(1).map((_, index) => Number(((start + index) * step).toFixed(decimals)));
}

class Scale {
  constructor(breaks, colours, decimals) {
    Object.assign(this, { breaks, colours, decimals });
  }

  /** Classed as it is printed, so a cell that reads 15.0 never has the colour of 14.9. */
  colour(value) {
    const printed = Number(value.toFixed(this.decimals));
    return this.colours[this.breaks.filter((limit) => printed >= limit).length];
  }

  /** A text colour that can be read on `colour(value)`. */
  ink(value) {
    return this.colours.indexOf(this.colour(value)) > this.colours.length / 2 ? "#fff" : "#10212e";
  }
}

export function quantityScale(quantity, values, fit) {
  const breaks = (!fit && BREAKS[quantity.name]) || fittedBreaks(values, quantity.decimals);
  return new Scale(breaks, WARM, quantity.decimals);
}

export const SHARE_SCALE = new Scale([25, 50, 75, 95], COOL, 0);

/** `keys` are [class of a sample, meaning] pairs for the marks that are not colours. */
export function legend(title, scale, keys) {
  const decimals = scale.breaks.every(Number.isInteger) ? 0 : scale.decimals;
  const crowded = number(scale.breaks.at(-1), decimals).length > 5;
  return [
    html("h3", {}, title),
    html("div", { class: "ramp" }, scale.colours.map((background, index) =>
      html("div", {},
        html("i", { style: { background } }),
        index > 0 && !(crowded && index % 2 === 0) &&
          html("span", {}, number(scale.breaks[index - 1], decimals))))),
    html("ul", { class: "keys" }, keys.map(([kind, meaning]) =>
      html("li", {}, html("i", { class: `key ${kind}` }), meaning))),
  ];
}
