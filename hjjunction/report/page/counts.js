// Counted against simulated flows: a chart above their table, and a dot for each counter on the map.

const GOOD_GEH = 5;

// The simulated flow m, above or below the counted c, at which 2 (m - c)^2 / (m + c) is the square of that GEH.
function flowAtGeh(c, side) {
  const square = GOOD_GEH ** 2;
  return Math.max(c + square / 4 + (side * Math.sqrt(square * (square + 16 * c))) / 4, 0);
}

async function drawCounts(counts, map, findRoad) {
  const [section, chart] = [document.getElementById("counts"), element("div")];
  const names = counts.names.map((name) => name.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`));
  const most = 1.05 * [...counts.count, ...counts.flow, ...counts.predicted].reduce((a, b) => Math.max(a, b), 1e-9);
  const x = Array.from({ length: 61 }, (_, step) => most * (step / 60) ** 2);
  const guide = (y, more) => ({ x, y, mode: "lines", hoverinfo: "skip", showlegend: false, line: { width: 0 }, ...more });
  const dots = (name, y, geh, marker) => ({
    name,
    x: counts.count,
    y,
    text: names,
    customdata: geh,
    mode: "markers",
    marker,
    hovertemplate: `%{text}<br>counted %{x:,.0f}, ${name} %{y:,.0f}<br>GEH %{customdata:.1f}<extra></extra>`,
  });
  const traces = [
    guide(x.map((c) => flowAtGeh(c, -1))),
    guide(x.map((c) => flowAtGeh(c, 1)), { name: "GEH under 5", fill: "tonexty", fillcolor: "#1b7f5c22", showlegend: true }),
    guide(x, { line: { color: "#8895a0", width: 1 } }),
    dots("fitted", counts.flow, counts.geh, { color: "#2166ac", size: 7, opacity: 0.8 }),
  ];
  if (counts.predicted.some((flow) => flow !== null)) {
    const marker = { color: "#dc4a22", size: 9, symbol: "diamond-open", line: { width: 2 } };
    traces.push(dots("predicted while held out", counts.predicted, counts.predicted_geh, marker));
  }
  const axis = (text) => ({ title: { text: withUnit(text, counts.unit) }, range: [0, most], fixedrange: true });
  const layout = {
    xaxis: axis("counted"),
    yaxis: axis("simulated"),
    margin: { l: 60, r: 10, t: 30, b: 40 },
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "reversed" },
    hovermode: "closest",
  };
  Object.assign(chart, { id: "scatter", style: "height: 26rem; max-width: 36rem" });
  document.querySelector("header").append(...counts.alerts.map((text) => element("p", text, "alert")));
  section.firstChild.after(element("p", counts.verdict), chart);
  document.getElementById("tables").prepend(section);
  await Plotly.newPlot(chart, traces, layout, { displayModeBar: false, responsive: true });
  chart.on("plotly_click", (event) => findRoad(counts.road[event.points[0].pointNumber]));

  // A counted road may be too short to see.
  const select = document.getElementById("layer");
  const { values, breaks, colours } = data.layers.at(-1);
  const roads = [...new Set(counts.road)].filter((road) => map.paths[road]);
  const middle = (axis) =>
    roads.map((road) => {
      const place = (map.starts[road] + map.starts[road + 1] - 1) / 2;
      return (axis[Math.floor(place)] + axis[Math.ceil(place)]) / 2;
    });
  const color = roads.map((road) => colours[breaks.filter((limit) => limit <= values[road]).length]);
  const marker = { color, size: roads.length > 200 ? 6 : 11, line: { color: "#fff", width: 1 } };
  const shown = () => select.selectedIndex === data.layers.length - 1;
  await Plotly.addTraces(map.node, { x: middle(map.x), y: middle(map.y), mode: "markers", marker, visible: shown() });
  const trace = map.node.data.length - 1;
  select.addEventListener("change", () => Plotly.restyle(map.node, { visible: shown() }, trace));
}
