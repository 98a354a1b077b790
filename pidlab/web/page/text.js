// Numbers and times as people read them. Users' text only ever goes in as text.

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function row(tag, cells, className = "") {
  const made = element("tr", "", className);
  made.append(...cells.map(cell => element(tag, cell)));
  return made;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${(seconds / 3600).toFixed(1)} h`;
  return `${(seconds / 86400).toFixed(1)} days`;
}

// This PC's own time, written without a zone.
export function localTime(seconds) {
  const date = new Date(1000 * seconds);
  return new Date(date - 60000 * date.getTimezoneOffset()).toISOString().slice(0, 23).replace("T", " ");
}

export function fixed(value, digits) {
  return value == null ? "–" : (Number(value.toFixed(digits)) + 0).toFixed(digits);
}

export function forecastText(forecast) {
  if (!forecast) return "";
  const [value, low, high] = ["value", "low", "high"].map(key => Number(forecast.hours[key]?.toPrecision(3)));
  if (forecast.state === "falling") return `${value} (${low} to ${high})`;
  return forecast.state === "reached" ? `reached, by ${high}` : `over ${low}`;
}
