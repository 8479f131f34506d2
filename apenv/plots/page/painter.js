// Drawing the plan as one view sees it. The fewer things are in view, the more of them is shown.

const INK = "#1c2330";
const MOST_LINKS = 8000; // Beyond this a link is hidden by its meter, and a closed site is noise.
const MOST_LABELLED_APS = 40;
const MOST_LABELLED_METERS = 40;
const RING = 15; // The radius of the ring around the chosen thing.
const FADED_INK = "#8a909b";

const pointIn = (points, index) => [points[2 * index], points[2 * index + 1]];
const placeOf = ({ kind, index }) => pointIn(data.map[`${kind}s`], index);
const colourOf = (site) => data.map.palette[data.map.colours[site]];
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

// The flat list of points from a meter to its AP.
function lineOf(meter) {
  const line = pointIn(data.map.meters, meter);
  if (meters.site[meter] === FALLBACK) return line;
  for (const bend of data.map.paths?.[meter] ?? []) line.push(...pointIn(data.map.bends, bend));
  line.push(...pointIn(data.map.sites, meters.site[meter]));
  return line;
}

// What belongs to a chosen thing: its meters or itself, its AP or itself, and its relays.
function partsOf({ kind, index }) {
  const own = kind === "site" ? metersOf(index) : [index];
  const relays = new Set(meters.relays ? own.slice(0, MOST_LINKS).flatMap((one) => meters.relays[one]) : []);
  return { own, site: kind === "site" ? index : meters.site[index], relays: [...relays] };
}

// The corners of each role's mark, around (0, 0).
const TRIANGLE = [[0, -1.2], [1.1, 0.8], [-1.1, 0.8]];
const SQUARE = [[-0.85, -0.85], [0.85, -0.85], [0.85, 0.85], [-0.85, 0.85]];
const around = (count, radiusOf) => Array.from({ length: count }, (_, i) => {
  const angle = (2 * Math.PI * i) / count;
  return [radiusOf(i) * Math.sin(angle), -radiusOf(i) * Math.cos(angle)];
});
const SHAPES = {
  new: TRIANGLE,
  closed: TRIANGLE,
  kept: SQUARE,
  unused: SQUARE,
  meter: around(10, () => 1),
  fallback: [[-1, -1], [1, 1], [0, 0], [1, -1], [-1, 1], [0, 0]],
  centre: around(10, (i) => (i % 2 ? 0.6 : 1.5)),
};
const FILLS = { closed: "#b4bac4", unused: "#fff", centre: INK };

function drawMark(context, role, left, top, radius, colour) {
  context.fillStyle = FILLS[role] ?? colour;
  // Specks are much quicker as squares, and look the same.
  if (role === "meter" && radius < 1.6) {
    context.fillRect(left - radius, top - radius, 2 * radius, 2 * radius);
    return;
  }
  context.beginPath();
  for (const [x, y] of SHAPES[role]) context.lineTo(left + radius * x, top + radius * y);
  context.closePath();
  if (role !== "fallback") context.fill();
  if (role === "meter" || role === "closed") return;
  context.strokeStyle = INK;
  context.lineWidth = Math.min(radius / (role === "fallback" ? 2 : 4), 1.5);
  context.stroke();
}

function drawLine(context, view, line, from = 0, to = line.length) {
  context.beginPath();
  for (let i = from; i < to; i += 2) context.lineTo(view.left(line[i]), view.top(line[i + 1]));
  context.stroke();
}

class Painter {
  constructor() {
    // The box of each meter's line, so that one which only crosses the screen is drawn too.
    this.reach = new Float64Array(4 * meters.id.length);
    meters.id.forEach((_, meter) => {
      const { west, east, south, north } = new Box().add(lineOf(meter));
      this.reach.set([west, east, south, north], 4 * meter);
    });
  }

  // The sites and meters that a view shows, and the sizes of their marks.
  scene(view) {
    const box = view.box(12);
    const { reach } = this;
    const scene = { box, meters: [], aps: [], closed: [] };
    for (let meter = 0, i = 0; i < reach.length; meter++, i += 4) {
      if (box.meets(reach[i], reach[i + 1], reach[i + 2], reach[i + 3])) scene.meters.push(meter);
    }
    sites.role.forEach((role, site) => {
      if (!box.holds(data.map.sites[2 * site], data.map.sites[2 * site + 1])) return;
      (role === "closed" ? scene.closed : scene.aps).push(site);
    });
    scene.detailed = scene.meters.length <= MOST_LINKS;
    if (!scene.detailed || scene.closed.length > MOST_LINKS) scene.closed = [];
    const room = (count) => Math.sqrt((view.width * view.height) / (count + 1));
    scene.dot = clamp(room(scene.meters.length) / 12, 0.7, 3.5);
    scene.mark = clamp(room(scene.aps.length) / 11, 1.5, 8);
    return scene;
  }

  paint(context, view, scene) {
    const mark = (thing, radius, colour) => {
      const [x, y] = placeOf(thing);
      drawMark(context, roleOf(thing), view.left(x), view.top(y), radius, colour);
    };
    context.fillStyle = "#fff";
    context.fillRect(0, 0, view.width, view.height);
    this.paintCables(context, view, scene.box);
    for (const site of scene.closed) mark(siteAt(site), scene.dot);
    const linked = scene.meters.filter((meter) => meters.site[meter] !== FALLBACK);
    // Lines of at most one device pixel are drawn several times as fast.
    context.lineWidth = scene.meters.length > 500 ? 1 / devicePixelRatio : 1;
    for (const meter of scene.detailed ? linked : []) {
      context.strokeStyle = colourOf(meters.site[meter]);
      drawLine(context, view, lineOf(meter));
    }
    for (const meter of linked) mark(meterAt(meter), scene.dot, colourOf(meters.site[meter]));
    for (const meter of scene.meters) {
      if (meters.site[meter] === FALLBACK) mark(meterAt(meter), Math.max(1.2 * scene.dot, this.leastCross));
    }
    for (const site of scene.aps) mark(siteAt(site), scene.mark, colourOf(site));
    const [x, y] = data.map.centre;
    if (x !== undefined) drawMark(context, "centre", view.left(x), view.top(y), 7);
  }

  // A few meters on the fallback should stand out even in a whole city.
  get leastCross() {
    return clamp(45 / Math.sqrt(metersOf(FALLBACK).length), 1.2, 4);
  }

  paintCables(context, view, box) {
    const { cables } = data.map;
    context.strokeStyle = "#cfd4dc";
    context.lineWidth = 1 / devicePixelRatio;
    for (let i = 0; i < cables.length; i += 4) {
      const { west, east, south, north } = new Box().add(cables.slice(i, i + 4));
      if (box.meets(west, east, south, north)) drawLine(context, view, cables, i, i + 4);
    }
  }

  // Labels come last, so that nothing fades them or crosses them out.
  label(context, view, scene, chosen) {
    const labels = new Labels(context, view);
    if (chosen) {
      const { own, site, relays } = partsOf(chosen);
      // One route's relays are few, while an AP's are named as far as there is room.
      const always = chosen.kind === "meter";
      labels.keepClear(chosen, RING + 1);
      if (site !== FALLBACK) labels.keepClear(siteAt(site), 10);
      const isFew = own.length <= MOST_LABELLED_METERS;
      if (isFew) for (const meter of [...own, ...relays]) labels.keepClear(meterAt(meter), 5);
      labels.add(chosen, { bold: true, gap: RING + 3, always: true });
      if (site !== FALLBACK) labels.add(siteAt(site), { gap: 12, always: true });
      for (const relay of relays.slice(0, MOST_LABELLED_METERS)) labels.add(meterAt(relay), { always });
      if (isFew) for (const meter of own) labels.add(meterAt(meter));
    }
    const others = scene.aps.length <= MOST_LABELLED_APS ? scene.aps.map(siteAt) : [];
    if (scene.meters.length <= MOST_LABELLED_METERS) others.push(...scene.meters.map(meterAt));
    for (const thing of others) labels.add(thing, { ink: chosen ? FADED_INK : INK });
  }

  // Fade all else, and draw a chosen thing with its lines and meters.
  highlight(context, view, thing) {
    const { own, site, relays } = partsOf(thing);
    const mark = (other, radius, colour) => {
      const [x, y] = placeOf(other);
      drawMark(context, roleOf(other), view.left(x), view.top(y), radius, colour);
    };
    context.fillStyle = "#fff8";
    context.fillRect(0, 0, view.width, view.height);
    context.strokeStyle = INK;
    context.lineWidth = own.length > 100 ? 1 / devicePixelRatio : 1.5;
    for (const meter of own.slice(0, MOST_LINKS)) drawLine(context, view, lineOf(meter));
    for (const meter of [...own.slice(0, MOST_LINKS), ...relays]) {
      mark(meterAt(meter), own.length > 100 ? 2 : 4, colourOf(meters.site[meter]));
    }
    if (site !== FALLBACK) mark(siteAt(site), 9, colourOf(site));
    const [x, y] = placeOf(thing);
    Object.assign(context, { strokeStyle: "#0061a0", lineWidth: 2.5 });
    context.beginPath();
    context.arc(view.left(x), view.top(y), RING, 0, 2 * Math.PI);
    context.stroke();
  }
}
