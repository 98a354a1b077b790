// The charts. A module keeps its colour and shape, which are those of the report.
import { localTime } from "./text.js";

// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"];
const SHAPES = [["circle", "●", "solid"], ["square", "■", "dash"], ["diamond", "◆", "dot"], ["triangle-up", "▲", "dashdot"], ["triangle-down", "▼", "longdash"]];
const GREY = "#6e7781";
export const TIMED = ["leakage", "temperature", "humidity"];

export function styleOf(index) {
  const [symbol, sign, dash] = SHAPES[Math.floor(index / COLOURS.length) % SHAPES.length];
  return { colour: COLOURS[index % COLOURS.length], symbol, sign, dash };
}

// Loaded after the cards are up, since it is large.
export const plotlyLoaded = new Promise((resolve, reject) => {
  document.head.append(Object.assign(document.createElement("script"), { src: "plotly.min.js", onload: resolve, onerror: reject }));
});

// Plotly reads tags, and placeholders, in any text.
const literal = text => text.replace(/[&<>%$]/g, sign => `&#${sign.charCodeAt(0)};`);

function draw(id, traces, xaxis, yaxis, revision, shapes = []) {
  const axis = ({ title, ...rest }) => ({ title: { text: title, standoff: 6 }, automargin: true, gridcolor: "#eef1f4", zeroline: false, ...rest });
  const isEmpty = !traces.some(trace => trace.x.length);
  const nothing = { text: "Nothing yet", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false, font: { color: GREY } };
  const layout = {
    margin: { l: 56, r: 14, t: 24, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: false,
    hovermode: "closest",
    // On a phone a drag must scroll the page; the toolbar turns zooming on.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: revision,
    xaxis: axis({ ...xaxis, visible: !isEmpty }),
    yaxis: axis({ ...yaxis, visible: !isEmpty }),
    shapes: isEmpty ? [] : shapes,
    annotations: isEmpty ? [nothing] : [],
  };
  const modeBarButtons = [["zoom2d", "pan2d", "zoomOut2d", "autoScale2d", "toImage"]];
  return Plotly.react(id, traces, layout, { responsive: true, displaylogo: false, doubleClick: "autosize", showTips: false, modeBarButtons });
}

export function drawPower(power, statuses, isShown, revision) {
  const traces = power.modules.flatMap((module, index) => {
    if (!isShown(index) || !module.hours.length) return [];
    const { colour, symbol } = styleOf(index), name = literal(module.name), forecast = statuses[index]?.forecast;
    const isDense = module.hours.length > 120;
    const points = {
      x: module.hours, y: module.p_rel, name, mode: isDense ? "lines" : "lines+markers", line: { color: colour, width: 1.2 },
      marker: { color: colour, size: 6, symbol: module.is_provisional.map(is => is ? `${symbol}-open` : symbol) },
    };
    const last = { x: module.hours.slice(-1), y: module.p_rel.slice(-1), name, mode: "markers", marker: { ...points.marker, symbol: points.marker.symbol.at(-1) } };
    return [points, last, ...(forecast?.state === "falling" ? forecastTraces(forecast, module, name, colour) : [])];
  });
  const level = 1 - power.loss_limit;
  const limit = { type: "line", xref: "paper", x0: 0, x1: 1, y0: level, y1: level, line: { color: GREY, width: 1 },
    label: { text: `${Number((100 * power.loss_limit).toPrecision(3))} % limit`, textposition: "start", font: { size: 11, color: GREY } } };
  return draw("power", traces, { title: "Time under bias (h)" }, { title: "P/P0 at 25 °C" }, revision, [limit]);
}

function forecastTraces({ hours, limit }, module, name, colour) {
  const fromH = module.hours.at(-1), x = Array.from({ length: 21 }, (_, n) => fromH + n / 20 * Math.max(0, hours.value - fromH));
  const line = { color: colour, width: 1.2 };
  return [
    { x, y: x.map(h => 1 - limit * (h / hours.value) ** 2), name: `${name}, forecast`, mode: "lines", line: { ...line, dash: "dash" } },
    { x: [hours.low, hours.high], y: [1 - limit, 1 - limit], name: `${name}, 95 % interval`, mode: "lines", opacity: 0.35, line: { ...line, width: 6 } },
  ];
}

export function drawReadings(readings, isShown, revision, range) {
  const trace = (series, name, color, dash = "solid", scale = 1) => ({
    x: series.time_s.map(localTime), y: series.value.map(value => value == null ? null : scale * value),
    name: literal(name), mode: series.time_s.length < 40 ? "lines+markers" : "lines", marker: { size: 4 }, line: { color, dash, width: 1.2 },
  });
  const ofModules = (quantity, scale) => readings.modules.flatMap((module, index) => {
    const { colour, dash } = styleOf(index);
    return isShown(index) ? [trace(module[quantity], module.name, colour, dash, scale)] : [];
  });
  const bands = (middle, half) => readings.bands.filter(band => band[middle] != null).map(band => ({
    type: "rect", layer: "below", fillcolor: "#dcebf5", line: { width: 0 },
    x0: localTime(band.from_s), x1: localTime(band.until_s), y0: band[middle] - band[half], y1: band[middle] + band[half],
  }));
  const time = { title: "Local time", type: "date", ...(range ? { range } : { autorange: true }) };
  return Promise.all([
    draw("leakage", ofModules("leakage_a", 1e6), time, { title: "Leakage (µA)" }, revision),
    draw("temperature", [trace(readings.chamber_temperature_c, "Air", GREY), ...ofModules("temperature_c", 1)], time, { title: "Temperature (°C)" }, revision, bands("temperature_c", "tolerance_k")),
    draw("humidity", [trace(readings.chamber_rh_pct, "Air", GREY)], time, { title: "Humidity (% RH)" }, revision, bands("rh_pct", "tolerance_rh_pct")),
  ]);
}

export function drawCurves({ curves }, revision) {
  const lastH = Math.max(1e-6, ...curves.map(curve => curve.bias_hours));
  const traces = curves.map(curve => {
    const share = curve.bias_hours / lastH, [r, g, b] = [[170, 0], [205, 45], [230, 100]].map(([from, to]) => Math.round(from + share * (to - from)));
    return {
      x: curve.voltage_v, y: curve.current_a.map(amperes => amperes > 0 ? amperes : null), mode: "lines",
      name: `${Number(curve.bias_hours.toPrecision(3))} h, ${curve.temperature_c.toFixed(0)} °C`, hoverlabel: { namelength: -1 },
      line: { color: `rgb(${r},${g},${b})`, width: 1.5, dash: Math.abs(curve.temperature_c - 25) <= 5 ? "dot" : "solid" },
    };
  });
  const colorbar = { title: { text: "Bias (h)" }, thickness: 10, outlinewidth: 0 };
  const key = { x: [null], y: [null], mode: "markers", marker: { color: [0], cmin: 0, cmax: lastH, colorscale: [[0, "rgb(170,205,230)"], [1, "rgb(0,45,100)"]], colorbar } };
  return draw("curves", lastH > 1e-6 ? [...traces, key] : traces, { title: "Voltage (V)" }, { title: "Dark current (A)", type: "log", dtick: 1, exponentformat: "power" }, revision);
}
