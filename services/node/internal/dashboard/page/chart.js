// The chart of logins, and the helpers that the whole page shares.

export const $ = (id) => document.getElementById(id);
export const number = (n) => n.toLocaleString("en");
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

// Strings among the children become text nodes, and never markup.
export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// Writing the same text again would drop a selection, and make a screen reader repeat it.
export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const units = [[DAY, "day"], [HOUR, "hour"], [MINUTE, "minute"], [SECOND, "second"], [1, "millisecond"]];

// span gives "hour" or "2 minutes", to follow "per" or "the last".
export function span(ms) {
  const [size, noun] = units.find(([size]) => ms % size === 0);
  return ms === size ? noun : count(ms / size, noun);
}

function shortSpan(ms) {
  const [size, unit] = [[DAY, "d"], [HOUR, "h"], [MINUTE, "min"]].find(([size]) => ms % size === 0);
  return `${ms / size} ${unit}`;
}

function tick(ms, width) {
  const clock = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  const day = { month: "short", day: "numeric" };
  return new Date(ms).toLocaleString([], width < MINUTE ? { ...clock, second: "2-digit" } : width < HOUR ? clock : day);
}

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

// ceiling is a round number from n up, whose half is whole too.
function ceiling(n) {
  for (let scale = 1; ; scale *= 10) {
    const top = [2, 4, 6, 8, 10].map((step) => step * scale).find((top) => top >= n);
    if (top) return top;
  }
}

let charts = [];
let picked = null; // the viewer's own choice of range
let pointed = null; // the bar under the pointer

export function showCharts(latest) {
  charts = latest;
  if (!$("ranges").firstChild) build();
  draw();
}

function build() {
  charts.forEach((chart, i) => {
    const button = el("button", "", shortSpan(chart.width * chart.accepted.length));
    button.onclick = () => { picked = i; draw(); };
    $("ranges").append(button);
  });
  const plot = el("div", "plot", ...charts[0].accepted.map((_, i) => {
    const bar = el("div", "bar", el("i", "double"), el("i", "accepted"));
    bar.onpointerenter = () => { pointed = i; draw(); };
    return bar;
  }));
  plot.onpointerleave = () => { pointed = null; draw(); };
  $("chart").append(el("div", "scale"), plot, el("div", "times"));
}

function draw() {
  // Until the viewer picks one, the shortest range that has a login.
  const shown = picked ?? Math.max(0, charts.findIndex((c) => sum(c.accepted) + sum(c.double) > 0));
  const { start, width, accepted, double } = charts[shown];
  [...$("ranges").children].forEach((button, i) => button.setAttribute("aria-pressed", i === shown));

  const [scale, plot, times] = $("chart").children;
  const top = ceiling(Math.max(...accepted.map((n, i) => n + double[i])));
  const label = (text) => el("span", "", text);
  scale.replaceChildren(...[top, top / 2, 0].map((n) => label(n.toLocaleString("en", { notation: "compact" }))));
  times.replaceChildren(...[0, 1, 2].map((third) => label(tick(start + third * width * accepted.length / 3, width))), label("now"));
  [...plot.children].forEach((bar, i) => [double[i], accepted[i]].forEach((n, part) => {
    bar.children[part].hidden = n === 0;
    bar.children[part].style.height = `${100 * n / top}%`;
  }));

  const figures = (a, d) => `${number(a)} accepted` + (d ? `, ${number(d)} spent twice` : "");
  const whole = `${figures(sum(accepted), sum(double))} in the last ${span(width * accepted.length)}`;
  $("chart").setAttribute("aria-label", whole);
  setText("readout", pointed === null ? whole
    : `${figures(accepted[pointed], double[pointed])} in the ${span(width)} from ${tick(start + pointed * width, width)}`);
}
