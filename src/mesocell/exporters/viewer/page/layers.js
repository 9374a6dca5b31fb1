// What a scene draws, in order. A layer is made from its description and the scene, and has:
//   node            its controls
//   legend          its key, under the view, if it has one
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
  // With `isOptional` it starts with none, since a field hides the vesicles in it.
  constructor({ fields, ramp, isOptional }, scene) {
    const choices = isOptional ? [null, ...fields] : fields;
    Object.assign(this, { scene, chosen: choices[0] });
    const repaint = () => {
      this.isPainted = false;
      scene.redraw();
    };
    this.colours = new Colours(ramp, repaint);
    const species = picker("Species", choices.map((field) => field?.name ?? "None"), 0, (number) => {
      this.chosen = choices[number];
      if (isOptional && number) scene.cutOpen();
      this.colours.release();
      scene.redraw();
    });
    this.place = el("div", { class: "hint" });
    this.node = el("div", {}, group("Species", species, this.place), this.colours.node);
  }

  async prepare(frame) {
    const field = this.chosen;
    this.colours.node.hidden = !field;
    if (!field) {
      if (this.space) this.scene.isNumbered = false;
      this.field = this.space = this.place.textContent = null;
      return;
    }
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
    if (!this.space) return;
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
