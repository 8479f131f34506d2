// Which part of the map is on the screen. Places are in metres, and the screen is in CSS pixels.

class Box {
  west = Infinity;
  east = -Infinity;
  south = Infinity;
  north = -Infinity;

  // Grow to hold a flat list of x and y.
  add(points) {
    for (let i = 0; i < points.length; i += 2) {
      this.west = Math.min(this.west, points[i]);
      this.east = Math.max(this.east, points[i]);
      this.south = Math.min(this.south, points[i + 1]);
      this.north = Math.max(this.north, points[i + 1]);
    }
    return this;
  }

  holds(x, y) {
    return x >= this.west && x <= this.east && y >= this.south && y <= this.north;
  }

  meets(west, east, south, north) {
    return east >= this.west && west <= this.east && north >= this.south && south <= this.north;
  }
}

// Immutable: (x, y) is the place in the middle, and `scale` is in pixels per metre.
class View {
  constructor(width, height, x, y, scale) {
    Object.assign(this, { width, height, x, y, scale });
  }

  // The view of a whole box, or of `least` metres where the box is smaller.
  static of(box, width, height, least) {
    const across = Math.max(box.east - box.west, least);
    const up = Math.max(box.north - box.south, least);
    const scale = 0.86 * Math.min(width / across, height / up);
    return new View(width, height, (box.west + box.east) / 2, (box.south + box.north) / 2, scale);
  }

  left(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  top(y) {
    return (this.y - y) * this.scale + this.height / 2;
  }

  placeAt(left, top) {
    const x = this.x + (left - this.width / 2) / this.scale;
    return [x, this.y - (top - this.height / 2) / this.scale];
  }

  // What is on the screen, or within `margin` pixels of it.
  box(margin) {
    const corner = this.placeAt(this.width + margin, this.height + margin);
    return new Box().add(this.placeAt(-margin, -margin)).add(corner);
  }

  panned(right, down) {
    const [x, y] = this.placeAt(this.width / 2 - right, this.height / 2 - down);
    return new View(this.width, this.height, x, y, this.scale);
  }

  // At another scale, with the place under (left, top) staying where it is.
  scaled(scale, left, top) {
    const centred = new View(this.width, this.height, ...this.placeAt(left, top), scale);
    return centred.panned(left - this.width / 2, top - this.height / 2);
  }
}
