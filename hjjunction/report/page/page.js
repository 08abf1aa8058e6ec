// Joins the map, its controls, the chart and the tables.

const part = (id) => document.getElementById(id);
const data = JSON.parse(part("data").textContent);
const map = new RoadMap(part("map"), data.lines);
const UNUSED = 65535;
const PAUSE = 400; // milliseconds between intervals, when playing

// The slider's first place is the whole run.
const interval = () => part("time").valueAsNumber - 1;
const withUnit = (text, unit) => (unit ? `${text} (${unit})` : text);

function valueOf(layer, road, at) {
  if (at < 0 || !layer.frames) return layer.values[road];
  layer.bytes ??= atob(layer.frames);
  const first = 2 * (at * map.roads + road);
  const level = layer.bytes.charCodeAt(first) + 256 * layer.bytes.charCodeAt(first + 1);
  return level === UNUSED ? null : level * layer.step;
}

function clock(time) {
  if (!data.clock) return `${+time.toPrecision(6)}`;
  const seconds = Math.round(time);
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

function periodName(at) {
  return at < 0 ? "Whole run" : `${clock(data.edges[at])} to ${clock(data.edges[at + 1])}`;
}

function drawLegend({ label, unit, breaks, colours, frames, blank = "no traffic" }) {
  const limits = breaks.map((limit) => figure(limit, breaks[0] < 0));
  const names = [`under ${limits[0]}`, ...limits.map((low, at) => (limits[at + 1] ? `${low} to ${limits[at + 1]}` : `${low} or more`))];
  const keys = [...names, blank].map((name, at) => {
    const [key, swatch] = [element("span", name), element("i")];
    swatch.style.background = colours[at] ?? NO_TRAFFIC;
    key.prepend(swatch);
    return key;
  });
  if (map.faint.size) keys.push(element("span", "Connectors are faint."));
  const when = interval() < 0 || !frames ? "" : `, ${periodName(interval())}`;
  part("legend").replaceChildren(element("b", withUnit(label, unit) + when), ...keys);
}

async function redraw() {
  const [layer, at] = [data.layers[part("layer").selectedIndex], interval()];
  drawLegend(layer);
  await map.colour(Array.from({ length: map.roads }, (_, road) => valueOf(layer, road, at)), layer);
  const [x0, x1] = [at, at + 1].map((edge) => data.edges[edge] / (data.clock ? 60 : 1));
  const band = { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: "#f2c23066", line: { width: 0 } };
  await Plotly.relayout(part("chart"), { shapes: at < 0 ? [] : [band] });
  part("period").textContent = periodName(at);
}

function showDetails(event) {
  const [box, frame] = [part("details"), part("map").getBoundingClientRect()];
  const [x, y] = [event.clientX - frame.left, event.clientY - frame.top];
  const road = event.buttons ? null : map.nearest(x, y);
  box.hidden = road === null;
  if (box.hidden) return;
  const line = (label, value, kind) => {
    const row = element("div", "", kind);
    row.append(element("span", label), element("span", value));
    return row;
  };
  const [name, ...columns] = data.tables[0].columns;
  const at = interval();
  const now = data.layers
    .filter((layer) => layer.frames)
    .map((layer) => line(withUnit(layer.label, layer.unit), figure(valueOf(layer, road, at)), "now"));
  box.replaceChildren(
    named("b", name, road),
    ...(now.length ? [line(periodName(at), "", "now heading"), ...now, line("As in the table", "", "heading")] : []),
    ...columns.map((column) => line(withUnit(column.label, column.unit), cell(column, road))),
  );
  box.style.left = `${Math.max(x + 16 + box.offsetWidth > frame.width ? x - 16 - box.offsetWidth : x + 16, 0)}px`;
  box.style.top = `${Math.max(Math.min(y + 16, frame.height - box.offsetHeight), 0)}px`;
}

let playing = null;
function play(on) {
  clearTimeout(playing);
  playing = null;
  part("play").textContent = on ? "Pause" : "Play";
  if (!on) return;
  const slider = part("time");
  const timer = setTimeout(async () => {
    slider.value = (slider.valueAsNumber % Number(slider.max)) + 1;
    await redraw();
    if (playing === timer) play(slider.value !== slider.max);
  }, PAUSE);
  playing = timer;
}

function drawChart() {
  const traces = data.curves.map(({ name, t, values, colour }) => ({
    name,
    x: t.map((time) => time / (data.clock ? 60 : 1)),
    y: values,
    mode: "lines",
    line: { color: colour },
  }));
  const layout = {
    xaxis: { title: { text: data.clock ? "time (min)" : "time" }, fixedrange: true, hoverformat: ".4~r" },
    yaxis: { title: { text: data.counted }, rangemode: "tozero", fixedrange: true, hoverformat: ",.4~r" },
    margin: { l: 60, r: 10, t: 25, b: 40 },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    hovermode: "x unified",
  };
  return Plotly.newPlot(part("chart"), traces, layout, { displayModeBar: false, responsive: true });
}

function drawMarks() {
  map.drawScale(part("scale"));
  nameStreets(map, part("streets"));
}

// The browser prints before Plotly would notice the paper's width.
let onScreen = null;
function fitPaper(on) {
  const { xaxis, yaxis } = part("map").layout;
  if (on) onScreen = [[...xaxis.range], [...yaxis.range]];
  const showsAll = map.whole().every(([low, high], axis) => onScreen[axis][0] <= low + 1 && high - 1 <= onScreen[axis][1]);
  document.body.classList.toggle("paper", on);
  const size = ({ clientWidth, clientHeight }) => (on ? { width: clientWidth, height: clientHeight } : { width: null, height: null, autosize: true });
  Plotly.relayout(part("chart"), size(part("chart")));
  map.show(on && showsAll ? map.whole() : onScreen, size(part("map")));
  drawMarks();
}

async function start() {
  const findRoad = (road) => {
    part("view").scrollIntoView();
    map.select(road);
  };
  part("tables").append(...data.tables.map((table) => sortableTable(table, findRoad)));
  part("layer").append(...data.layers.map((layer) => element("option", layer.label)));
  part("time").max = Math.max(data.edges.length - 1, 0);
  part("times").hidden = !data.edges.length;
  await Promise.all([map.start(), drawChart()]);
  if (data.counts) await drawCounts(data.counts, map, findRoad);
  await redraw();
  drawMarks();
  for (const event of ["plotly_relayout", "plotly_afterplot"]) part("map").on(event, drawMarks);
  part("map").on("plotly_relayouting", () => part("streets").replaceChildren());
  onbeforeprint = () => fitPaper(true);
  onafterprint = () => fitPaper(false);
  part("layer").onchange = part("time").oninput = redraw;
  part("play").onclick = () => play(playing === null);
  part("frame").onpointermove = part("frame").onclick = showDetails;
  part("frame").onpointerleave = () => (part("details").hidden = true);
  document.body.dataset.ready = "true";
}

start();
