// The plan, and questions about it. A "thing" is { kind: "site" or "meter", index }.

const data = JSON.parse(document.getElementById("data").textContent);
const { sites, meters } = data;
const FALLBACK = -1;

const siteAt = (index) => ({ kind: "site", index });
const meterAt = (index) => ({ kind: "meter", index });
const idOf = ({ kind, index }) => (kind === "site" ? sites : meters).id[index];
const isAp = (site) => sites.role[site] === "new" || sites.role[site] === "kept";
const sitesWhere = (test) => [...sites.id.keys()].filter(test);

const served = new Map();
meters.site.forEach((site, meter) => {
  if (!served.has(site)) served.set(site, []);
  served.get(site).push(meter);
});
const metersOf = (site) => served.get(site) ?? [];
const strandedBy = (site) => metersOf(site).filter((meter) => meters.exposed[meter]).length;

function roleOf({ kind, index }) {
  if (kind === "meter") return meters.site[index] === FALLBACK ? "fallback" : "meter";
  return sites.role[index];
}

const ROLE_NAMES = {
  new: data.tellsExisting ? "new AP" : "AP",
  kept: "kept AP",
  unused: "unused existing AP",
  closed: "closed site",
  meter: "meter",
  fallback: "meter on the fallback",
  centre: "control centre",
};

// The things whose id holds the text: exact matches, then those that start with it, then the rest.
function search(text) {
  const wanted = text.trim().toLowerCase();
  const ranks = [[], [], [], []];
  const consider = (thingAt) => (id, index) => {
    const folded = id.trim().toLowerCase();
    const place = folded.indexOf(wanted);
    if (place < 0) return;
    ranks[id === text ? 0 : folded === wanted ? 1 : place === 0 ? 2 : 3].push(thingAt(index));
  };
  sites.id.forEach(consider(siteAt));
  meters.id.forEach(consider(meterAt));
  return ranks.flat();
}
