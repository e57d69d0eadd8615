// The list of series. Only those in view are drawn, and names enter the page as text alone.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const BATCH = 12, WIDTH = 380, HEIGHT = 130, LEFT = 38, TOP = 8, BOTTOM = HEIGHT - 16;
const searched = data.names.map((name) => name.toLowerCase());
const numbers = (row) => row.split(",").map((cell) => (cell === "" ? NaN : Number(cell)));
const show = (number) =>
  number.toLocaleString("en", { maximumFractionDigits: number < 10 ? 2 : number < 100 ? 1 : 0 });
const collator = new Intl.Collator("en", { numeric: true });
const errors = data.errors.map((row) => parseFloat(row) || 0);
const orders = {
  size: (a, b) => a - b,
  name: (a, b) => collator.compare(data.names[a], data.names[b]),
  error: (a, b) => errors[b] - errors[a],
};
const sorted = {};
let matches = [];

function add(parent, tag, text, attributes = {}) {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const child = parent.appendChild(document.createElementNS(space, tag));
  child.textContent = text;
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  return child;
}

function plot(card, row) {
  const values = numbers(row), h = data.horizon, n = values.length - 3 * h;
  const [mean, lower, upper] = [0, 1, 2].map((k) => values.slice(n + k * h, n + (k + 1) * h));
  const top = Math.ceil(values.reduce((most, value) => (value > most ? value : most), 1));
  const x = (time) => LEFT + ((WIDTH - LEFT) * (time + 0.5)) / (n + h);
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * value) / top;
  // A missing count breaks the line; "h0" makes a dot of a count that stands alone.
  const line = (ys, first) =>
    ys.map((v, i) => (isNaN(v) ? "" : `${isNaN(ys[i - 1]) ? "M" : "L"}${x(first + i)} ${y(v)}h0`));
  const edge = (ys) => ys.flatMap((v, i) => [-0.5, 0.5].map((side) => `${x(n + i + side)} ${y(v)}`));
  const svg = add(card, "svg", "", {
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "The counts and their forecast",
  });
  const paths = {
    axis: `M${LEFT} ${TOP}H${WIDTH}M${LEFT} ${BOTTOM}H${WIDTH}`,
    past: line(values.slice(0, n), 0).join(""),
    band: isNaN(mean[0]) ? "" : `M${[...edge(upper), ...edge(lower).reverse()].join("L")}Z`,
    mean: line(mean, n).join(""),
  };
  for (const [name, d] of Object.entries(paths)) add(svg, "path", "", { class: name, d });
  const label = (text, x, y, anchor) => add(svg, "text", text, { x, y, "text-anchor": anchor });
  label(top.toLocaleString("en", top < 1e4 ? {} : { notation: "compact" }), LEFT - 5, TOP + 3, "end");
  label("0", LEFT - 5, BOTTOM + 3, "end");
  label(data.times[0], LEFT, HEIGHT - 2, "start");
  label(data.times.at(-1), WIDTH, HEIGHT - 2, "end");
}

function addCard(i) {
  const card = add(byId("cards"), "div", "", { class: "card" }), status = data.statuses[i];
  const heading = add(card, "h3", data.names[i]);
  if (status !== "ok") add(heading, "span", status, { class: status === "failed" ? "badge poor" : "badge" });
  const [mean, lower, upper] = numbers(data.totals[i]).map(show);
  if (status !== "failed") {
    add(card, "p", `Next ${data.horizon} in all: ${mean} (${data.level}: ${lower} to ${upper})`);
  }
  if (i < data.plots.length) plot(card, data.plots[i]);
  else add(card, "p", `Only the ${show(data.plots.length)} largest series have a plot.`);
  const own = numbers(data.errors[i] ?? "");
  if (!isNaN(own[0])) {
    add(card, "p", `Held-out absolute error: ${data.methods.map((m, k) => `${m} ${show(own[k])}`).join(", ")}.`);
  }
  add(card, "p", data.words[data.reasons[i]]);
}

function showMore() {
  const shown = byId("cards").childElementCount, next = matches.slice(shown, shown + BATCH);
  next.forEach(addCard);
  byId("count").textContent = `Showing ${show(shown + next.length)} of ${show(matches.length)} series`;
  byId("more").hidden = shown + next.length === matches.length;
}

function search() {
  const words = byId("search").value.toLowerCase().split(/\s+/), status = byId("status").value;
  const order = byId("order").value;
  sorted[order] ??= [...searched.keys()].sort(orders[order]);
  matches = sorted[order]
    .filter((i) => words.every((word) => searched[i].includes(word)))
    .filter((i) => !status || data.statuses[i] === status);
  byId("cards").replaceChildren();
  showMore();
}

for (const status of new Set(data.statuses)) add(byId("status"), "option", status);
for (const id of ["search", "status", "order"]) byId(id).addEventListener("input", search);
byId("more").addEventListener("click", showMore);
byId("browser").hidden = false;
search();
