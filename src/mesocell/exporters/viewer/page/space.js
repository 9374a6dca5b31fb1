// The elements of one compartment or membrane, as shapes: their skin, and a cut through them.

const HIDDEN = 128; // among an element's flags, whose lower bits say which faces are exposed

class GrowingArray {
  length = 0;

  constructor(Type) {
    this.values = new Type(1024);
  }

  push(value) {
    if (this.length === this.values.length) {
      const old = this.values;
      (this.values = new old.constructor(2 * old.length)).set(old);
    }
    this.values[this.length++] = value;
  }

  all() {
    return this.values.subarray(0, this.length);
  }
}

class Vertices {
  points = new GrowingArray(Float32Array);
  elements = new GrowingArray(Uint32Array);
  indices = new GrowingArray(Uint32Array);

  add(element, coordinates, start = 0) {
    for (let axis = 0; axis < 3; axis++) this.points.push(coordinates[start + axis]);
    this.elements.push(element);
  }

  // Makes a convex polygon of the last `count`, or a line of two, or a dot of one.
  join(count) {
    const { indices } = this, first = this.elements.length - count;
    if (count < 3) for (let k = 0; k < count; k++) indices.push(first + k);
    for (let k = 2; k < count; k++) indices.push(first), indices.push(first + k - 1), indices.push(first + k);
  }
}

class Space {
  section = null;

  static async load(description, painter) {
    const [points, corners, flags] = await Promise.all(
      ["points", "corners", "flags"].map((key) => unpack(description[key])),
    );
    return Object.assign(new Space(), description, { points, corners, flags, painter }).build();
  }

  // Where the coordinates of one of an element's corners start.
  corner(element, number) {
    return 3 * this.corners[element * this.cornerCount + number];
  }

  centre(element, first = 0, count = this.cornerCount) {
    const centre = [0, 0, 0];
    for (let k = first; k < first + count; k++) {
      for (let axis = 0; axis < 3; axis++) centre[axis] += this.points[this.corner(element, k) + axis] / count;
    }
    return centre;
  }

  distance(element, a, b) {
    const { points } = this, [i, j] = [this.corner(element, a), this.corner(element, b)];
    return Math.sqrt((points[i] - points[j]) ** 2 + (points[i + 1] - points[j + 1]) ** 2 + (points[i + 2] - points[j + 2]) ** 2);
  }

  // A dendrite may be far thinner than a pixel, so a dot or a line also lies within each element.
  build() {
    const { faces, flags } = this, [skin, dots, lines] = [new Vertices(), new Vertices(), new Vertices()];
    const widths = new GrowingArray(Float32Array);
    for (let element = 0; element < flags.length; element++) {
      if (!(flags[element] & ~HIDDEN)) continue;
      for (let face = 0; face < faces.length; face++) {
        if (!(flags[element] & (1 << face))) continue;
        for (const number of faces[face]) skin.add(element, this.points, this.corner(element, number));
        skin.join(faces[face].length);
      }
      const width = this.distance(element, 0, 1);
      widths.push(width);
      if (this.cornerCount === 8 && this.distance(element, 0, 4) > 1.5 * width) {
        for (const first of [0, 4]) lines.add(element, this.centre(element, first, 4));
        lines.join(2);
      } else {
        dots.add(element, this.centre(element));
        dots.join(1);
      }
    }
    this.grain = widths.all().sort()[Math.floor(widths.length / 10)];
    this.skin = this.painter.shape("TRIANGLES", skin);
    this.cores = [this.painter.shape("POINTS", dots), this.painter.shape("LINES", lines)];
    return this;
  }

  // The polygons in which a plane meets the elements, or the lines for triangles.
  cut(axis, position) {
    if (this.section?.axis === axis && this.section.position === position) return this.section.shape;
    const { points, corners, cornerCount, flags } = this, vertices = new Vertices();
    const isAbove = new Uint8Array(points.length / 3);
    for (let k = 0; k < isAbove.length; k++) isAbove[k] = points[3 * k + axis] > position;
    for (let element = 0; element < flags.length; element++) {
      let above = 0;
      for (let k = 0; k < cornerCount; k++) above += isAbove[corners[element * cornerCount + k]];
      if (above === 0 || above === cornerCount || flags[element] & HIDDEN) continue;
      const polygon = this.crossings(element, axis, position);
      for (const point of polygon) vertices.add(element, point);
      vertices.join(polygon.length);
    }
    this.section?.shape.free();
    this.section = { axis, position, shape: this.painter.shape(cornerCount === 3 ? "LINES" : "TRIANGLES", vertices) };
    return this.section.shape;
  }

  crossings(element, axis, position) {
    const { points } = this, found = [], [u, v] = [(axis + 1) % 3, (axis + 2) % 3];
    let [middleU, middleV] = [0, 0];
    for (const [a, b] of this.edges) {
      let [i, j] = [this.corner(element, a), this.corner(element, b)];
      if (points[i + axis] > position === points[j + axis] > position) continue;
      if (i > j) [i, j] = [j, i]; // so that neighbours get the very same point
      const part = (position - points[i + axis]) / (points[j + axis] - points[i + axis]);
      const point = [0, 1, 2].map((k) => points[i + k] + part * (points[j + k] - points[i + k]));
      found.push(point);
      (middleU += point[u]), (middleV += point[v]);
    }
    for (const point of found) point.push(Math.atan2(point[v] - middleV / found.length, point[u] - middleU / found.length));
    return found.sort((a, b) => a[3] - b[3]);
  }

  // In the colours of the texture in use. A cut is not shaded, so its colours are the scale's.
  draw({ camera, cut, plane }) {
    const { painter } = this;
    painter.draw(this.skin, cut && this.cornerCount > 3 ? LOOK.recessed : LOOK.shaded, plane);
    if (this.grain < 1.5 * camera.pixel) for (const core of this.cores) painter.draw(core, LOOK.exact, plane);
    if (cut) painter.drawFlat(this.cut(cut.axis, cut.position));
  }
}
