// The layers of vesicles and rafts, which tracks.py describes. Each has a key, whose entries can
// be turned off, and arrays with a row for each thing, in which `entries` says what the thing is.

const COIN_SIDES = 24;
const plain = (...parts) => el("div", {}, ...parts);
const bold = (text) => el("b", {}, text);

async function unpackAll(arrays) {
  return Object.fromEntries(await Promise.all(Object.entries(arrays).map(async ([key, number]) => [key, await unpack(number)])));
}

class KeyedLayer {
  shapes = [];
  isStale = true;

  constructor(description, scene, title) {
    Object.assign(this, description, { scene });
    const boxes = this.key.map((entry) => {
      entry.isShown = true;
      const box = checkbox(entry.name, true, (isShown) => {
        entry.isShown = isShown;
        this.renew();
      });
      box.firstChild.after(swatch(`rgb(${entry.colour})`));
      return box;
    });
    this.legend = el("div", { class: "key", role: "group", "aria-label": title }, el("h3", {}, title), boxes);
  }

  renew() {
    this.isStale = true;
    this.scene.redraw();
  }

  load(frame) {
    return this.arrays ? (this.data ?? unpackAll(this.arrays)) : unpackAll(this.frames[frame]);
  }

  async prepare(frame) {
    if (frame === this.frame && !this.isStale) return;
    const data = frame === this.frame ? this.data : await this.load(frame), { painter } = this.scene;
    Object.assign(this, { frame, data, isStale: false });
    const [rods, faces] = [new Rods(), new Vertices()];
    data.entries.forEach((entry, row) => this.key[entry].isShown && this.add(row, rods, faces));
    for (const shape of this.shapes) shape.free();
    this.shapes = [painter.rods(rods), painter.shape("TRIANGLES", faces)];
    const colours = new Uint32Array(Math.ceil((data.entries.length + 1) / TEXTURE_WIDTH) * TEXTURE_WIDTH);
    this.colour(colours);
    this.texture = painter.texture(colours, this.texture);
    this.scene.isNumbered = false;
  }

  colour(colours) {
    const words = this.key.map(({ colour }) => colourWord(...colour));
    this.data.entries.forEach((entry, row) => (colours[row] = words[entry]));
  }

  draw({ plane }) {
    const { painter, cutsTracks } = this.scene, [rods, faces] = this.shapes, cut = cutsTracks ? plane : undefined;
    painter.use(this.texture);
    painter.drawRods(rods, cut, this.isRing);
    painter.draw(faces, LOOK.shaded, cut);
  }

  entry(row) {
    return this.key[this.data.entries[row]];
  }

  place(coordinates, start) {
    return `(${AXES.map((_, axis) => this.scene.coordinate(axis, coordinates[start + axis])).join(", ")}) ${this.scene.unit}`;
  }
}

// Vesicles and rafts, in the colour of their kind or by how many of one species they carry.
class BodiesLayer extends KeyedLayer {
  content = -1;

  constructor(description, scene) {
    const rafts = description.key.filter(({ isRaft }) => isRaft).length;
    super(description, scene, !rafts ? "Vesicles" : rafts < description.key.length ? "Vesicles and rafts" : "Rafts");
    this.colours = new Colours(this.ramp, () => this.renew());
    this.colours.node.hidden = true;
    const content = picker("Colour by", ["Kind", ...this.species.map(({ name }) => name)], 0, (number) => {
      this.content = number - 1;
      this.colours.node.hidden = !number;
      this.colours.release();
      this.renew();
    });
    const cuts = checkbox("The cut plane takes them too", (scene.cutsTracks = true), (cutsTracks) => {
      scene.cutsTracks = cutsTracks;
      scene.moved();
    });
    this.census = el("div", { class: "hint census" });
    const title = this.legend.firstChild.textContent;
    this.node = el("div", {}, group(title, content, this.census, cuts), this.colours.node);
  }

  add(row, rods, faces) {
    const { isRaft, radius } = this.entry(row), { centres, normals } = this.data;
    if (!isRaft) return rods.add(row, radius, centres, 3 * row);
    const [centre, normal] = [centres, normals].map((values) => [...values.subarray(3 * row, 3 * row + 3)]);
    const across = cross(normal, unitVector(Math.abs(normal[0]) < 0.7 ? 0 : 1));
    const u = across.map((x) => (x * radius) / Math.hypot(...across)), v = cross(normal, u);
    const [top, bottom] = [1, -1].map((side) => {
      const middle = blend(centre, 1, normal, side * radius * this.thickness), step = (2 * Math.PI) / COIN_SIDES;
      return Array.from({ length: COIN_SIDES }, (_, k) => blend(middle, 1, blend(u, Math.cos(k * step), v, Math.sin(k * step)), 1));
    });
    const rim = top.map((point, k) => [point, bottom[k], bottom.at(k - 1), top.at(k - 1)]);
    for (const polygon of [top, bottom, ...rim]) {
      for (const point of polygon) faces.add(row, point);
      faces.join(polygon.length);
    }
  }

  count(species, row) {
    return this.data.contents[species * this.data.entries.length + row];
  }

  colour(colours) {
    const { entries } = this.data, totals = this.key.map(() => 0), species = this.species[this.content];
    for (const kind of entries) totals[kind]++;
    const others = species && this.key.length > 1 ? ". Other kinds are grey." : "";
    this.census.textContent = this.key.map(({ name }, kind) => `${counted(totals[kind])} ${name}`).join(", ") + others;
    if (!species) return super.colour(colours);
    const rows = [...entries.keys()].filter((row) => entries[row] === species.kind);
    const counts = rows.map((row) => this.count(this.content, row));
    const painted = this.colours.paint(counts, species.limits, withUnit(species.name, "molecules"));
    colours.fill(this.colours.none);
    rows.forEach((row, k) => (colours[row] = painted[k]));
  }

  describe(row) {
    const { entries, ids, states, centres } = this.data, path = this.paths[(states[row] >> 1) - 1];
    const state = [states[row] & 1 && ", immobile", path !== undefined && `, on ${path}`];
    const carried = this.species.map(({ name, kind }, species) => {
      const count = this.count(species, row);
      return kind === entries[row] && (count || species === this.content) && plain(`${name} `, bold(counted(count)));
    });
    return [plain(bold(`${this.entry(row).name} ${ids[row]}`), state), plain(`at ${this.place(centres, 3 * row)}`), ...carried];
  }
}

class MoleculesLayer extends KeyedLayer {
  constructor(description, scene) {
    super(description, scene, "Surface molecules");
  }

  add(row, rods) {
    rods.add(row, this.radius, this.data.centres, 3 * row);
  }

  describe(row) {
    return [plain(bold(this.entry(row).name), ` on vesicle ${this.data.bodies[row]}`)];
  }
}

class LinesLayer extends KeyedLayer {
  add(row, rods) {
    rods.add(row, this.radius, this.data.ends, 6 * row, 6 * row + 3);
  }
}

class LinksLayer extends LinesLayer {
  constructor(description, scene) {
    super(description, scene, "Links");
  }

  describe(row) {
    const { ends, bodies } = this.data, length = Math.hypot(...AXES.map((_, k) => ends[6 * row + k] - ends[6 * row + 3 + k]));
    const span = `${formatted(length, 3)} ${this.scene.unit}, between vesicles ${bodies[2 * row]} and ${bodies[2 * row + 1]}`;
    return [plain(bold(this.entry(row).name)), plain(span)];
  }
}

class PathsLayer extends LinesLayer {
  constructor(description, scene) {
    super(description, scene, "Paths");
  }

  describe(row) {
    const [from, to] = [0, 3].map((start) => this.place(this.data.ends, 6 * row + start));
    return [plain("path ", bold(this.entry(row).name)), plain(`from ${from} to ${to}`)];
  }
}

// A row is one element of a membrane.
class ZonesLayer extends KeyedLayer {
  constructor(description, scene) {
    super(description, scene, "Zones");
  }

  async load() {
    if (this.data) return this.data;
    const zones = await Promise.all(this.key.map(async ({ elements }) => [...(await unpack(elements))]));
    return { entries: zones.flatMap((elements, zone) => elements.map(() => zone)), elements: zones.flat() };
  }

  add(row, rods, faces) {
    const space = this.scene.spaces[this.entry(row).space];
    for (const face of space.faces) {
      for (const number of face) faces.add(row, space.points, space.corner(this.data.elements[row], number));
      faces.join(face.length);
    }
  }

  draw({ plane }) {
    this.scene.painter.use(this.texture);
    this.scene.painter.drawFlat(this.shapes[1], LOOK.shaded, plane);
  }

  describe(row) {
    const { name, space } = this.entry(row);
    return [plain("zone ", bold(name), ` of ${this.scene.spaces[space].name}`)];
  }
}

// A ring where something has happened since the time before.
class EventsLayer extends KeyedLayer {
  isRing = true;

  constructor(description, scene) {
    super(description, scene, "Events");
    this.legend.append(
      checkbox("Keep earlier ones", false, (keeps) => {
        this.keeps = keeps;
        this.renew();
      }),
    );
  }

  add(row, rods) {
    const { times } = this.scene, time = this.data.times[row];
    const isPast = time <= times[this.frame] || this.frame === times.length - 1;
    if (isPast && (this.keeps || !(time <= times[this.frame - 1]))) rods.add(row, this.radius, this.data.centres, 3 * row);
  }

  describe(row) {
    const { name, action } = this.entry(row), { times, bodies, centres } = this.data;
    const moment = `t = ${formatted(times[row])} ${this.scene.timeUnit}`.trim();
    return [plain(bold(name), `: ${action} of ${bodies[row]}`), plain(`${moment}, at ${this.place(centres, 3 * row)}`)];
  }
}

Object.assign(LAYERS, {
  bodies: BodiesLayer,
  molecules: MoleculesLayer,
  links: LinksLayer,
  paths: PathsLayer,
  zones: ZonesLayer,
  events: EventsLayer,
});
