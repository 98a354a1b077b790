// The chosen campaign's charts and tables. Each is fetched only when its data has changed.
import { TIMED, drawCurves, drawPower, drawReadings, plotlyLoaded, styleOf } from "./charts.js";
import { element, fixed, forecastText, localTime, row } from "./text.js";

const byId = id => document.getElementById(id);
const drawn = new Map();
let campaign, alone = null, range = null, eventCount = 30, isBusy = false, isListening = false;

export async function fetchJson(path, patienceMs) {
  const response = await fetch(path, { signal: AbortSignal.timeout(patienceMs) });
  const found = await response.json();
  if (!response.ok) throw new Error(found.error);
  return found;
}

export function showDetails(chosen) {
  byId("details").hidden = !chosen.revision;
  if (!chosen.revision) return;
  const isNew = chosen.id !== campaign?.id;
  campaign = chosen;
  if (isNew) {
    [alone, range, eventCount] = [null, null, 30];
    byId("curves-of").replaceChildren(...campaign.modules.map(module => new Option(module.name, module.name)));
    showLegend();
  }
  const notes = [campaign.is_simulated && "simulated data", !campaign.is_live && "not live"].filter(Boolean);
  byId("chosen").textContent = campaign.name + (notes.length ? ` (${notes.join("; ")})` : "");
  showModules();
  refresh();
}

function showLegend() {
  byId("legend").replaceChildren(...campaign.modules.map((module, index) => {
    const { colour, sign } = styleOf(index), button = element("button"), mark = element("span", `${sign} `);
    mark.style.color = colour;
    button.append(mark, module.name);
    button.setAttribute("aria-pressed", alone === null || alone === index);
    button.onclick = () => {
      alone = alone === index ? null : index;
      byId("curves-of").value = module.name;
      showLegend();
      refresh();
    };
    return button;
  }));
}

function showModules() {
  const limit = campaign.modules.find(module => module.forecast)?.forecast.limit;
  const forecast = limit ? `${Number((100 * limit).toPrecision(3))} % loss at (h)` : "";
  const isInDoubt = campaign.bias === "unknown";
  byId("modules").replaceChildren(
    row("th", ["Module", "State", "Bias (h)", "P/P0", "T (°C)", "Leakage (µA)", forecast]),
    ...campaign.modules.map(module => row("td", [
      module.name,
      isInDoubt && module.state.includes("bias") ? "bias unknown" : module.state,
      fixed(module.bias_hours, module.bias_hours && module.bias_hours < 1 ? 3 : 1),
      fixed(module.p_rel, 4) + (module.is_provisional ? " (provisional)" : ""),
      fixed(module.temperature_c, 1),
      fixed(module.leakage_a == null ? null : 1e6 * module.leakage_a, 3),
      forecastText(module.forecast),
    ], campaign.is_live ? "" : "not-live")),
  );
}

function showEvents({ events, total }) {
  byId("events").replaceChildren(...events.map(event => row("td", [
    localTime(event.time_s).slice(0, 19),
    (event.level === "info" ? "" : `${event.level.toUpperCase()}: `) + event.message,
  ], event.level)));
  byId("more").hidden = events.length >= total;
}

// For each part: its query, what else makes it change, and how to show it.
function parts() {
  const { id, revision, modules } = campaign, isShown = index => alone === null || alone === index;
  const [from, to] = (range ?? []).map(time => new Date(time.replace(" ", "T").padEnd(11, "T").padEnd(16, "00:00")) / 1000);
  const points = Math.min(1200, 2 * byId("leakage").clientWidth, 12000 / (alone === null ? modules.length : 1));
  const module = byId("curves-of").value;
  return {
    events: [{ count: eventCount, routine: Number(byId("routine").checked) }, revision.events, showEvents],
    readings: [{ points: Math.max(100, Math.round(points)), ...(range && { from, to }) }, [revision.readings, alone], found => drawReadings(found, isShown, id, range)],
    power: [{}, [revision.sweeps, revision.flash_tests, alone], found => drawPower(found, modules, isShown, id)],
    curves: [{ module }, revision.sweeps, found => drawCurves(found, `${id} ${module}`)],
  };
}

async function refresh() {
  if (isBusy) return;
  isBusy = true;
  try {
    await plotlyLoaded;
    // One pass for what is new, and one for what was asked for meanwhile.
    for (const _ of [1, 2]) await Promise.all(Object.entries(parts()).map(refreshPart));
    listenForZoom();
    byId("details-error").hidden = true;
  } catch (error) {
    Object.assign(byId("details-error"), { hidden: false, textContent: `These charts are out of date: ${error.message ?? "no answer"}` });
  } finally {
    isBusy = false;
  }
}

async function refreshPart([name, [query, version, show]]) {
  const { id } = campaign, path = `api/campaigns/${id}/${name}?${new URLSearchParams(query)}`;
  const key = JSON.stringify([path, version]);
  if (drawn.get(name) === key) return;
  const found = await fetchJson(path, 120000);
  if (id !== campaign.id) return;
  await show(found);
  drawn.set(name, key);
}

// A zoom holds for all three charts against time, and fetches that stretch in more detail.
function listenForZoom() {
  if (isListening || !TIMED.every(id => byId(id).on)) return;
  isListening = true;
  for (const id of TIMED) {
    byId(id).on("plotly_relayout", change => {
      if (!Object.keys(change).some(key => key.startsWith("xaxis."))) return;
      range = change["xaxis.autorange"] ? null : [...byId(id).layout.xaxis.range];
      refresh();
    });
  }
}

byId("curves-of").onchange = byId("routine").onchange = refresh;
byId("more").onclick = () => {
  eventCount = Math.min(4 * eventCount, 100000);
  refresh();
};
