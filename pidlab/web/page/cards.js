// One card for each campaign: the voltage, the health, the age of the data and the end.
import { duration, fixed, localTime } from "./text.js";

const VOLTAGES = { on: "⚡ HIGH VOLTAGE ON", off: "Voltage off", unknown: "⚠ VOLTAGE MAY BE ON" };
const SIGNS = { ok: "✓ ", warning: "! ", alarm: "✕ ", done: "" };

export function newCard() {
  return document.querySelector("#card").content.firstElementChild.cloneNode(true);
}

// `waitedS` is the time since the server said this. Once it is lost, nothing is claimed.
export function fillCard(card, campaign, waitedS, isLost) {
  const put = (selector, text) => { card.querySelector(selector).textContent = text; };
  const isUnknown = isLost && campaign.state !== "finished";
  const bias = isUnknown ? "unknown" : campaign.bias;
  Object.assign(card.dataset, { bias, health: isUnknown ? "lost" : campaign.health, live: campaign.is_live && !isLost });
  put("h2", campaign.name);
  card.title = campaign.file;
  card.querySelector(".simulated").hidden = !campaign.is_simulated;
  put(".voltage", VOLTAGES[bias]);
  put(".health", isUnknown ? "Not known" : SIGNS[campaign.health] + campaign.headline);
  put(".detail", isUnknown ? "" : campaign.detail);
  put(".age", campaign.reading_age_s == null ? "none" : `${duration(campaign.reading_age_s + waitedS)} ago`);
  put(".ends", isUnknown ? "not known" : endText(campaign));
  put(".air", airText(campaign, card.dataset.live === "true"));
  card.querySelector("progress").value = campaign.fraction_done ?? 0;
}

function endText(campaign) {
  if (campaign.ends_s == null) {
    return campaign.state === "finished" ? `ended\n${localTime(campaign.updated_s).slice(0, 10)}` : "not known";
  }
  const form = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", hour12: false };
  return `in ${duration(campaign.remaining_s)}\n${new Date(1000 * campaign.ends_s).toLocaleString("en-GB", form)}`;
}

function airText({ chamber_temperature_c: celsius, chamber_rh_pct: humidity }, isLive) {
  if (celsius == null) return "–";
  return `${isLive ? "" : "was "}${fixed(celsius, 1)} °C${humidity == null ? "" : `\n${fixed(humidity, 0)} % RH`}`;
}
