// The ids on the map, placed so that none covers another.

const LONGEST_LABEL = 24;
const LABEL_HEIGHT = 14;
const FARTHEST_ROW = 6; // How many lines above or below its thing a label may go.

// The labels of one frame. Their boxes are on the screen, where `north` is the lower edge.
class Labels {
  constructor(context, view) {
    Object.assign(this, { context, view, taken: [], done: new Set() });
  }

  // Let no label cover this thing's mark.
  keepClear(thing, radius) {
    const [left, top] = this.onScreen(thing);
    this.taken.push(new Box().add([left - radius, top - radius, left + radius, top + radius]));
  }

  // A label takes the first free corner beside its thing, and without one is left out. One that is
  // `always` wanted moves farther off instead, as long ids must on a phone.
  add(thing, { ink = INK, bold = thing.kind === "site", gap = 8, always = false } = {}) {
    const { context, view } = this;
    const key = `${thing.kind} ${thing.index}`;
    const [left, top] = this.onScreen(thing);
    if (this.done.has(key) || left < 0 || left > view.width) return;
    this.done.add(key);
    const id = idOf(thing);
    const text = id.length > LONGEST_LABEL ? `${id.slice(0, LONGEST_LABEL)}…` : id;
    context.font = `${bold ? "600 12" : "11"}px system-ui, sans-serif`;
    const { width } = context.measureText(text);
    let box = this.firstFree(this.corners(left, top, gap, width));
    if (!box && always) {
      box = this.firstFree(this.rows(left, top, gap, width));
      if (box) this.drawLeader(left, top, gap, box);
    }
    if (!box) return;
    this.taken.push(box);
    if (always) {
      // Among an AP's many lines, a white outline is not enough to read it by.
      context.fillStyle = "#fff";
      context.fillRect(box.west, box.south, width, LABEL_HEIGHT);
    }
    Object.assign(context, { fillStyle: ink, strokeStyle: "#fff", lineWidth: 4, lineJoin: "round" });
    context.strokeText(text, box.west, box.north - 3);
    context.fillText(text, box.west, box.north - 3);
  }

  onScreen(thing) {
    const [x, y] = placeOf(thing);
    return [this.view.left(x), this.view.top(y)];
  }

  corners(left, top, gap, width) {
    const lefts = [left + gap, left - gap - width];
    const tops = [top - LABEL_HEIGHT - 1, top + 1];
    return lefts.flatMap((x) => tops.map((y) => new Box().add([x, y, x + width, y + LABEL_HEIGHT])));
  }

  // Above and below the thing in turn, nearest first, and within the screen.
  rows(left, top, gap, width) {
    const x = clamp(left - width / 2, 2, this.view.width - width - 2);
    const boxes = [];
    for (let row = 0; row < FARTHEST_ROW; row++) {
      const away = gap + 4 + row * (LABEL_HEIGHT + 2);
      for (const y of [top - away - LABEL_HEIGHT, top + away]) {
        boxes.push(new Box().add([x, y, x + width, y + LABEL_HEIGHT]));
      }
    }
    return boxes;
  }

  firstFree(boxes) {
    return boxes.find(({ west, east, south, north }) => {
      if (west < 0 || east > this.view.width) return false;
      return !this.taken.some((box) => box.meets(west, east, south, north));
    });
  }

  // A thin line says whose a distant label is. It passes behind the labels between.
  drawLeader(left, top, gap, box) {
    const [from, to] = box.north < top ? [box.north, top - gap + 3] : [top + gap - 3, box.south];
    this.context.fillStyle = FADED_INK;
    for (let y = from; y < to; y++) {
      if (!this.taken.some((other) => other.meets(left, left, y, y))) this.context.fillRect(left, y, 1, 1);
    }
  }
}
