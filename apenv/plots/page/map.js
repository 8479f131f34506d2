// The map on the screen. While it moves, a crowded view is shown from pictures painted earlier,
// so a frame takes the same time for any size of plan. It is painted anew once it comes to rest.

const MOST_PAINTED_LIVE = 600; // Marks that are still painted anew for every frame.
const REST_MS = 150;
const TAP_RADIUS = 14;

class PlanMap {
  // `onChoose` is called with the thing that the user taps, or null, and `onMove` for each new view.
  constructor(canvas, onChoose, onMove) {
    this.canvas = canvas;
    this.onMove = onMove;
    this.painter = new Painter();
    this.whole = new Box().add(data.map.sites).add(data.map.meters).add(data.map.centre);
    const { west, east, south, north } = this.whole;
    this.extent = Math.max(east - west, north - south) || 100;
    this.chosen = null;
    this.resize();
    new ResizeObserver(() => this.resize()).observe(canvas);
    let beforeTaps = [];
    watchGestures(canvas, {
      pan: (right, down) => this.moveTo(this.view.panned(right, down)),
      zoom: (...how) => this.zoom(...how),
      tap: (left, top) => {
        beforeTaps = [beforeTaps.at(-1) ?? null, this.chosen];
        onChoose(this.thingAt(left, top));
      },
      // It only zooms, so what its two taps have chosen is taken back.
      doubleTap: (left, top) => {
        onChoose(beforeTaps[0]);
        this.zoom(2, left, top);
      },
    });
  }

  resize() {
    const width = Math.max(this.canvas.clientWidth, 1);
    const height = Math.max(this.canvas.clientHeight, 1);
    const old = this.view;
    if (old?.width === width && old.height === height) return;
    const moved = old !== this.home;
    this.home = View.of(this.whole, width, height, this.extent / 100);
    this.view = moved ? new View(width, height, old.x, old.y, old.scale) : this.home;
    fitCanvas(this.canvas, this.view);
    this.backdrop = this.picture(this.home, this.painter.scene(this.home));
    this.sharp = this.backdrop;
    this.draw(true);
  }

  zoom(factor, left = this.view.width / 2, top = this.view.height / 2) {
    const closest = Math.max(50, 100 * this.home.scale);
    const scale = clamp(this.view.scale * factor, this.home.scale / 2, closest);
    this.moveTo(this.view.scaled(scale, left, top));
  }

  moveTo(view) {
    this.view = view;
    this.onMove();
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw(false);
    });
  }

  // Mark a thing, or nothing. With `travel`, also bring it and its lines into view.
  choose(thing, travel) {
    this.chosen = thing;
    if (!thing || !travel) return this.moveTo(this.view);
    const [x, y] = placeOf(thing);
    const box = new Box().add([x, y]);
    for (const meter of thing.kind === "site" ? metersOf(thing.index) : [thing.index]) {
      const line = lineOf(meter);
      // Its mirror image too, which keeps the thing itself in the middle.
      box.add(line).add(line.map((value, i) => 2 * (i % 2 ? y : x) - value));
    }
    this.jumpTo(View.of(box, this.view.width, this.view.height, Math.min(this.extent / 4, 150)));
  }

  jumpTo(view) {
    this.view = view;
    this.draw(true);
  }

  // The nearest thing to a point of the screen. An AP is drawn on top, so it wins a close call.
  thingAt(left, top) {
    const scene = this.painter.scene(this.view);
    let [nearest, least] = [null, TAP_RADIUS];
    const consider = (thing, headStart) => {
      const [x, y] = placeOf(thing);
      const distance = Math.hypot(this.view.left(x) - left, this.view.top(y) - top) - headStart;
      if (distance < least) [nearest, least] = [thing, distance];
    };
    for (const site of scene.aps) consider(siteAt(site), Math.max(scene.mark, 5));
    for (const meter of scene.meters) consider(meterAt(meter), 0);
    for (const site of scene.closed) consider(siteAt(site), 0);
    return nearest;
  }

  draw(atRest) {
    const { view } = this;
    const context = this.canvas.getContext("2d");
    clearTimeout(this.resting);
    const scene = this.painter.scene(view);
    if (scene.meters.length + scene.aps.length + scene.closed.length <= MOST_PAINTED_LIVE) {
      this.painter.paint(context, view, scene);
    } else {
      if (view === this.home) this.sharp = this.backdrop;
      if (atRest && this.sharp.view !== view) this.sharp = this.picture(view, scene);
      if (this.sharp.view !== view) this.resting = setTimeout(() => this.draw(true), REST_MS);
      context.fillStyle = "#fff";
      context.fillRect(0, 0, view.width, view.height);
      context.imageSmoothingEnabled = false;
      for (const picture of new Set([this.backdrop, this.sharp])) this.show(context, picture);
    }
    if (this.chosen) this.painter.highlight(context, view, this.chosen);
    this.painter.label(context, view, scene, this.chosen);
    showScale(view.scale);
  }

  picture(view, scene) {
    const canvas = fitCanvas(document.createElement("canvas"), view);
    this.painter.paint(canvas.getContext("2d"), view, scene);
    return { canvas, view };
  }

  // Put a picture where its places now are.
  show(context, { canvas, view }) {
    const [x, y] = view.placeAt(0, 0);
    const growth = this.view.scale / view.scale;
    const corner = [this.view.left(x), this.view.top(y)];
    context.drawImage(canvas, ...corner, view.width * growth, view.height * growth);
  }
}

// Give a canvas the screen's own resolution, while it is drawn on in CSS pixels.
function fitCanvas(canvas, { width, height }) {
  canvas.width = Math.ceil(width * devicePixelRatio);
  canvas.height = Math.ceil(height * devicePixelRatio);
  canvas.getContext("2d").scale(canvas.width / width, canvas.height / height);
  return canvas;
}

function showScale(pixelsPerMetre) {
  const most = 120 / pixelsPerMetre;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step === 1 || step * power <= most);
  const bar = document.getElementById("scale");
  const [length, unit] = metres >= 1000 ? [metres / 1000, "km"] : [metres, "m"];
  bar.textContent = `${Number(length.toPrecision(1))} ${unit}`;
  bar.style.width = `${metres * pixelsPerMetre}px`;
}

function showKey() {
  const roles = new Set(sites.role);
  if (meters.site.some((site) => site !== FALLBACK)) roles.add("meter");
  if (metersOf(FALLBACK).length) roles.add("fallback");
  if (data.map.centre.length) roles.add("centre");
  for (const role of Object.keys(ROLE_NAMES).filter((name) => roles.has(name))) {
    const canvas = fitCanvas(document.createElement("canvas"), { width: 18, height: 18 });
    const radius = { meter: 3, closed: 4, fallback: 4 }[role] ?? 6;
    drawMark(canvas.getContext("2d"), role, 9, 9, radius, data.map.palette[0]);
    const item = document.createElement("li");
    item.append(canvas, ROLE_NAMES[role]);
    document.getElementById("key").append(item);
  }
}
