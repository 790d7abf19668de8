// Loads what the address asks for, draws it, and keeps it up to date.

import { air } from "./air.js";
import { get } from "./api.js";
import { City } from "./city.js";
import { Clock } from "./clock.js";
import { coverage } from "./coverage.js";
import { data } from "./data.js";
import { byId, html, show } from "./dom.js";
import { fleet } from "./fleet.js";
import { CityMap } from "./map.js";
import { addressWith, change, readState } from "./state.js";
import { Timeline } from "./timeline.js";
import { sentence } from "./words.js";

const VIEWS = { map: air, coverage, fleet, data };
const REFRESH_MS = 3000;

const page = { timeline: new Timeline() };
let [busy, asked, timer, drawn, planNumber] = [false, false, null, null, null];

async function learnStation(state, refresh) {
  if (!refresh && page.overview && page.simulated === state.simulated) return;
  const overview = await get("overview", { simulated: state.simulated });
  if (overview.plan !== planNumber) page.city = overview.plan ? new City(await get("plan")) : null;
  planNumber = overview.plan;
  const anchor = Date.parse(overview.last_hour ?? overview.current_hour);
  Object.assign(page, { overview, simulated: state.simulated, clock: new Clock(overview.timezone, anchor) });
}

function showFrame(name) {
  const { overview, city } = page;
  const title = city?.network || "Air quality";
  document.title = `${overview.simulated ? "Simulated · " : ""}${VIEWS[name].label} · ${title}`;
  byId("city").textContent = title;
  byId("simulated").hidden = !overview.simulated;
  const mapped = Boolean(VIEWS[name].mapped && city);
  byId("atlas").hidden = !mapped;
  byId("document").hidden = mapped;
  if (mapped) page.map ??= new CityMap(overview.tiles);
}

function showViews(current) {
  const go = (view) => (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    page.timeline.pause();
    change({ view });
  };
  show(byId("views"), Object.entries(VIEWS).map(([view, { label }]) =>
    html("a", {
      href: addressWith({ view }), "aria-current": view === current && "page", "data-key": view, onclick: go(view),
    }, label)));
}

function showConnection(error) {
  const lost = error instanceof TypeError || error?.name === "TimeoutError";
  const [connection, problem] = [byId("connection"), byId("problem")];
  connection.className = lost ? "lost" : "live";
  if (connection.textContent !== (lost ? "Offline" : "Live")) connection.textContent = lost ? "Offline" : "Live";
  // What is on the screen no longer answers to the address, and must not pass for the answer.
  document.body.classList.toggle("stale", Boolean(error));
  problem.hidden = !error;
  const cause = lost ? "The station cannot be reached. Trying again." : error && sentence(error.message);
  if (!error || problem.dataset.cause === cause) return;
  problem.dataset.cause = cause;
  show(problem, cause, !lost && html("a", { href: "#" }, "Back to the latest map"));
}

async function draw(refresh) {
  const state = readState();
  const name = state.view ?? "map";
  const view = VIEWS[name];
  let content;
  try {
    await learnStation(state, refresh);
    content = view.mapped && !page.city ? null : await view.load(state, page);
  } catch (error) {
    showViews(name);
    page.timeline.pause();
    return showConnection(error);
  }
  showConnection(null);
  // Unchanged content is left alone, so that text stays selected and screen readers stay quiet.
  const signature = JSON.stringify([name, page.overview, content]);
  if (refresh && signature === drawn) return;
  drawn = signature;
  showViews(name);
  showFrame(name);
  if (content) view.show(content, state, page);
  else show(byId("document"), html("p", { class: "sheet" }, "This station has no plan yet, so it has no map."));
}

/** One load at a time: choices made meanwhile are served together when it ends. */
async function update(refresh) {
  asked = busy;
  if (busy) return;
  busy = true;
  clearTimeout(timer);
  document.body.ariaBusy = !refresh;
  const started = performance.now();
  try {
    await draw(refresh);
  } finally {
    busy = false;
    document.body.ariaBusy = asked;
    // A view that is costly for the station, such as a year's mean, is refreshed less often.
    const wait = Math.min(Math.max(REFRESH_MS, 10 * (performance.now() - started)), 60000);
    if (asked) update(false);
    else timer = setTimeout(refreshIfSeen, wait);
  }
}

function refreshIfSeen() {
  if (!document.hidden && !busy) update(true);
}

addEventListener("hashchange", () => update(false));
document.addEventListener("visibilitychange", refreshIfSeen);
update(false);
