// Asks the server again and again, and says so at once when it stops answering.
import { fillCard, newCard } from "./cards.js";
import { fetchJson, showDetails } from "./details.js";
import { duration } from "./text.js";

const ASK_EVERY_MS = 1500;
const LOST_AFTER_MS = 8000;
const cards = document.querySelector("#cards"), lost = document.querySelector("#lost");
let campaigns = [], chosen = Number(location.hash.slice(1)) || 0, heardMs = Date.now();

function show() {
  // By the wall clock, which goes on while a phone sleeps.
  const waitedMs = Math.abs(Date.now() - heardMs), isLost = waitedMs > LOST_AFTER_MS;
  document.body.classList.toggle("lost", isLost);
  lost.hidden = !isLost;
  lost.textContent = `Not live: no answer from pidlab serve for ${duration(waitedMs / 1000)}. The rig's state is not known.`;
  campaigns.forEach((campaign, index) => {
    const card = cards.children[index] ?? cards.appendChild(newCard());
    card.onclick = () => choose(index);
    card.onkeydown = event => event.key === "Enter" && choose(index);
    card.classList.toggle("chosen", index === chosen);
    fillCard(card, campaign, waitedMs / 1000, isLost);
  });
  const alarm = campaigns.find(campaign => campaign.health === "alarm");
  document.title = `${isLost ? "NOT LIVE – " : alarm ? `${alarm.headline} – ` : ""}pidlab`;
}

function choose(index) {
  chosen = campaigns[index] ? index : 0;
  history.replaceState(null, "", `#${chosen}`);
  show();
  showDetails(campaigns[chosen]);
}

async function ask() {
  const askedMs = Date.now();
  try {
    ({ campaigns } = await fetchJson("api/campaigns", 60000));
    // Two chambers may run the same campaign file.
    const names = campaigns.map(campaign => campaign.name);
    campaigns.filter(({ name }) => names.indexOf(name) !== names.lastIndexOf(name))
      .forEach(campaign => { campaign.name += `, ${campaign.file}`; });
    heardMs = Math.max(askedMs, Date.now() - ASK_EVERY_MS);
    while (cards.children.length > campaigns.length) cards.lastChild.remove();
    choose(chosen);
  } catch {
    show();
  }
  setTimeout(ask, ASK_EVERY_MS);
}

setInterval(show, 1000);
document.addEventListener("visibilitychange", show);
ask();
