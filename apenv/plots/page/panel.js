// The panel beside the map. Users' text only ever becomes text nodes, never markup.

const ROWS_AT_A_TIME = 100;

const figure = new Intl.NumberFormat("en", { maximumSignificantDigits: 6 }).format;
const count = new Intl.NumberFormat("en").format;
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const shareOf = (site) => sites.load[site] / (sites.capacity[site] || 1);
const percent = (share) => `${Math.round(100 * share)}%`;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

class Panel {
  // `choose` is called with the thing that the user picks, and `showAll` for the whole plan.
  constructor(choose, showAll) {
    this.choose = choose;
    this.showAll = showAll;
    for (const link of document.querySelectorAll("#overview .link")) {
      link.onclick = () => choose({ kind: link.dataset.kind, index: Number(link.dataset.index) });
    }
    this.details = document.getElementById("details");
    this.matches = document.getElementById("matches");
    document.getElementById("overview").append(...this.overview());
  }

  overview() {
    const aps = sitesWhere(isAp);
    const stranded = new Map(aps.map((site) => [site, strandedBy(site)]));
    const critical = aps.filter((site) => stranded.get(site));
    critical.sort((a, b) => stranded.get(b) - stranded.get(a));
    const unused = sitesWhere((site) => sites.role[site] === "unused");
    const strands = ({ index }) => counted(stranded.get(index), "meter");
    return [
      this.list("APs by the meters they would strand", critical.map(siteAt), strands, false),
      this.list("Unused existing APs", unused.map(siteAt), () => "", false),
      this.list("Meters on the fallback", metersOf(FALLBACK).map(meterAt), () => "", false),
      this.list("APs", aps.map(siteAt), ({ index }) => this.apNote(index)),
    ];
  }

  apNote(site) {
    const load = `${counted(metersOf(site).length, "meter")}, ${percent(shareOf(site))} used`;
    return data.tellsExisting ? `${sites.role[site]}, ${load}` : load;
  }

  showMatches(things) {
    this.matches.hidden = !things;
    if (!things) return;
    const none = element("p", { className: "note" }, "No site or meter has this in its id.");
    this.matches.replaceChildren(things.length ? this.list("Matches", things, this.roleName) : none);
    this.matches.parentElement.scrollTop = 0;
  }

  showDetails(thing) {
    this.showMatches(null);
    this.details.hidden = !thing;
    if (!thing) return;
    const name = this.roleName(thing);
    const heading = element("h2", {}, element("bdi", {}, idOf(thing)));
    const facts = thing.kind === "site" ? this.siteFacts(thing.index) : this.meterFacts(thing.index);
    const place = data.map ? [["place", this.coordinates(thing)]] : [];
    const entries = [["role", name], ...facts, ...place].flatMap(([label, ...words]) => [
      element("dt", {}, label),
      element("dd", {}, ...words),
    ]);
    const own = thing.kind === "site" ? metersOf(thing.index).map(meterAt) : [];
    this.details.replaceChildren(
      element("button", { className: "link", onclick: this.showAll }, "‹ Whole plan"),
      heading,
      element("dl", {}, ...entries),
      this.list("Meters", own, ({ index }) => this.meterNote(index)),
      this.list("At the same place", data.map ? this.sharingPlace(thing) : [], this.roleName, false),
    );
    this.details.parentElement.scrollTop = 0;
  }

  siteFacts(site) {
    if (!isAp(site)) return [["capacity", figure(sites.capacity[site])]];
    const load = `${figure(sites.load[site])} of ${figure(sites.capacity[site])}`;
    return [
      ["load", `${load} (${percent(shareOf(site))})`, element("progress", { value: shareOf(site) })],
      ["backup", `${counted(strandedBy(site), "meter")} would be stranded if it failed`],
    ];
  }

  meterFacts(meter) {
    const site = meters.site[meter];
    const demand = ["demand", figure(meters.demand[meter])];
    if (site === FALLBACK) return [["AP", "none"], demand, ["cost", figure(meters.cost[meter])]];
    const facts = [["AP", this.link(siteAt(site))], demand, ["link cost", figure(meters.cost[meter])]];
    if (meters.relays) {
      const stops = [...meters.relays[meter].map(meterAt), siteAt(site)];
      facts.push(["hops", count(stops.length)]);
      facts.push(["route", ...stops.flatMap((stop) => [" → ", this.link(stop)])]);
    }
    return [...facts, ["second AP", meters.exposed[meter] ? "none in reach" : "in reach"]];
  }

  meterNote(meter) {
    const hops = meters.relays ? `, ${counted(meters.relays[meter].length + 1, "hop")}` : "";
    const backup = meters.exposed[meter] ? ", no backup" : "";
    return `demand ${figure(meters.demand[meter])}${hops}${backup}`;
  }

  roleName(thing) {
    return ROLE_NAMES[roleOf(thing)];
  }

  coordinates(thing) {
    const { origin, metresPerUnit, geographic } = data.map;
    const [x, y] = placeOf(thing).map((metres, axis) => origin[axis] + metres / metresPerUnit[axis]);
    if (!geographic) return `x ${Number(x.toFixed(2))}, y ${Number(y.toFixed(2))}`;
    const longitude = ((x + 540) % 360) - 180;
    return `lat ${y.toFixed(6)}, lon ${longitude.toFixed(6)}`;
  }

  // A click cannot tell these apart, as with the meters of one building.
  sharingPlace(thing) {
    const [x, y] = placeOf(thing);
    const among = (points, thingAt) => [...Array(points.length / 2).keys()]
      .filter((index) => points[2 * index] === x && points[2 * index + 1] === y)
      .map(thingAt);
    const here = [...among(data.map.sites, siteAt), ...among(data.map.meters, meterAt)];
    return here.filter(({ kind, index }) => kind !== thing.kind || index !== thing.index);
  }

  link(thing) {
    const properties = { className: "link", onclick: () => this.choose(thing) };
    return element("button", properties, element("bdi", {}, idOf(thing)));
  }

  // A list that folds, and grows on request. An empty one is left out.
  list(title, things, noteOn, open = true) {
    if (!things.length) return "";
    const more = element("button", { className: "row" }, "Show more");
    const heading = element("summary", {}, `${title} (${count(things.length)})`);
    const list = element("details", { open }, heading, more);
    let shown = 0;
    more.onclick = () => {
      for (const thing of things.slice(shown, (shown += ROWS_AT_A_TIME))) {
        const row = Object.assign(this.link(thing), { className: "row" });
        row.append(element("span", { className: "note" }, noteOn(thing)));
        more.before(row);
      }
      more.hidden = shown >= things.length;
    };
    more.onclick();
    return list;
  }
}
