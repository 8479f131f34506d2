// Joining the map, the panel and the search.

const REMEMBER_MS = 300; // A browser limits how often a page may write its history.

const query = document.getElementById("query");
const panel = new Panel((thing) => choose(thing, true), showAll);
// The key first, since the map takes the room that it leaves.
if (data.map) showKey();
const canvas = document.getElementById("map");
const map = data.map && new PlanMap(canvas, (thing) => choose(thing, false), rememberSoon);
let chosen = null;
let remembering = null;

function choose(thing, travel) {
  chosen = thing;
  panel.showDetails(thing);
  map?.choose(thing, travel);
  remember();
}

// Back to how the page opened.
function showAll() {
  query.value = "";
  map?.moveTo(map.home);
  choose(null, false);
}

// The tab's history keeps the choice and the view over a reload.
function remember() {
  const view = map && map.view !== map.home ? map.view : null;
  const state = { title: document.title, kind: chosen?.kind, id: chosen && idOf(chosen), view };
  try {
    history.replaceState(state, "");
  } catch {
    // A page within a mail's preview may have no history, and works without.
  }
}

function rememberSoon() {
  clearTimeout(remembering);
  remembering = setTimeout(remember, REMEMBER_MS);
}

// The file may hold another plan by now. The id may still be in it, but the view may be far off.
function recall({ title, kind, id, view }) {
  const isSamePlan = title === document.title;
  if (map && view && isSamePlan) {
    map.jumpTo(new View(map.view.width, map.view.height, view.x, view.y, view.scale));
  }
  choose(thingCalled(kind, id), !isSamePlan);
}

query.addEventListener("input", () => panel.showMatches(query.value ? search(query.value) : null));

document.getElementById("search").addEventListener("submit", (event) => {
  event.preventDefault();
  const [best] = query.value ? search(query.value) : [];
  if (best) choose(best, true);
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") choose(null, false);
});

if (map) {
  document.getElementById("zoom-in").onclick = () => map.zoom(2);
  document.getElementById("zoom-out").onclick = () => map.zoom(0.5);
  document.getElementById("zoom-all").onclick = showAll;
}
window.addEventListener("beforeunload", remember);
if (history.state) recall(history.state);
