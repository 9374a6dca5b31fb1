// What a scene draws, in order. A layer is made from its description and the scene, and has:
//   node            its controls
//   prepare(frame)  gets what it needs for a time, and may be asynchronous
//   draw(view)      draws with the scene's painter
//   describe(k)     the lines of a tooltip for its element k, if it draws any that can be picked

// The spaces that no other layer colours, as faint shapes behind the rest.
class OutlinesLayer {
  isShown = true;

  constructor(description, scene) {
    this.scene = scene;
    const toggle = checkbox("Show the other spaces", true, (isShown) => {
      this.isShown = isShown;
      scene.redraw();
    });
    this.node = scene.spaces.length > 1 ? toggle : null;
  }

  prepare() {}

  draw({ plane }) {
    const { spaces, layers, painter } = this.scene;
    for (const space of this.isShown ? spaces : []) {
      if (!layers.some((layer) => layer.space === space)) painter.draw(space.skin, LOOK.ghost, plane);
    }
  }
}

// One field at a time, in colour on the elements of its space.
class FieldLayer {
  constructor({ fields, ramp }, scene) {
    Object.assign(this, { scene, chosen: fields[0] });
    const repaint = () => {
      this.isPainted = false;
      scene.redraw();
    };
    this.colours = new Colours(ramp, repaint);
    const species = picker("Species", fields.map(({ name }) => name), 0, (number) => {
      this.chosen = fields[number];
      this.colours.release();
      scene.redraw();
    });
    this.place = el("div", { class: "hint" });
    this.node = el("div", {}, group("Species", species, this.place), this.colours.node);
  }

  async prepare(frame) {
    const field = this.chosen;
    if (field !== this.field || frame !== this.frame) {
      const [array, exponent, digits] = field.frames[frame], singles = await unpack(array);
      const [values, factor] = [new Float64Array(singles), 2 ** exponent];
      for (let k = 0; k < values.length; k++) values[k] *= factor;
      Object.assign(this, { field, frame, values, digits, tiny: factor * 2 ** -126, isPainted: false });
      if (this.space !== this.scene.spaces[field.space]) this.scene.isNumbered = false;
      this.space = this.scene.spaces[field.space];
      this.place.textContent = `in ${this.space.name}: ${counted(values.length)} elements`;
    }
    if (this.isPainted) return;
    const colours = this.colours.paint(this.values, field.limits, withUnit(field.name, field.unit));
    this.texture = this.scene.painter.texture(colours, this.texture);
    this.isPainted = true;
  }

  draw(view) {
    this.scene.painter.use(this.texture);
    this.space.draw(view);
  }

  describe(element) {
    const { field, scene, tiny } = this, number = this.values[element];
    const isTiny = number !== 0 && Math.abs(number) <= tiny;
    const value = `${isTiny ? "between 0 and " : ""}${formatted(number, isTiny ? 2 : this.digits)} ${field.unit}`;
    const centre = this.space.centre(element).map((x, axis) => scene.coordinate(axis, x));
    return [
      el("div", {}, `${field.name} `, el("b", {}, value.trim())),
      el("div", {}, `element ${element}, at (${centre.join(", ")}) ${scene.unit}`),
    ];
  }
}

const LAYERS = { outlines: OutlinesLayer, field: FieldLayer };
