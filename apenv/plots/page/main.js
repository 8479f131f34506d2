// Joining the map, the panel and the search.

const query = document.getElementById("query");
const panel = new Panel((thing) => choose(thing, true));
// The key first, since the map takes the room that it leaves.
if (data.map) showKey();
const map = data.map && new PlanMap(document.getElementById("map"), (thing) => choose(thing, false));

function choose(thing, travel) {
  panel.showDetails(thing);
  map?.choose(thing, travel);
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
  document.getElementById("zoom-all").onclick = () => map.moveTo(map.home);
}
