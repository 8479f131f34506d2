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

function thingCalled(kind, id) {
  const index = (kind === "site" ? sites : meters).id.indexOf(id);
  return index < 0 ? null : { kind, index };
}

// The things whose id holds the text, best first. A word may say which kind, as in "AP 248".
function search(text) {
  const fold = (words) => words.trim().toLowerCase();
  const wanted = fold(text);
  const [, word, rest] = wanted.match(/^(ap|site|meter|relay)[\s:#]*(\S.*)$/s) ?? [];
  const meant = { ap: "site", site: "site", meter: "meter", relay: "meter" }[word];
  const fits = [
    (id) => id === text,
    (id, folded) => folded === wanted,
    (id, folded, kind) => kind === meant && folded === rest,
    (id, folded) => folded.startsWith(wanted),
    (id, folded) => folded.includes(wanted),
    (id, folded, kind) => kind === meant && folded.includes(rest),
  ];
  const ranks = fits.map(() => []);
  for (const [kind, ids] of [["site", sites.id], ["meter", meters.id]]) {
    ids.forEach((id, index) => {
      const folded = fold(id);
      const rank = fits.findIndex((fit) => fit(id, folded, kind));
      if (rank >= 0) ranks[rank].push({ kind, index });
    });
  }
  return ranks.flat();
}
