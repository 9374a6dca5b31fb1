// The 3D view: a camera, a cut plane and a clock, which all of its layers share.

const CUT_STEPS = 1000;

class Scene {
  isNumbered = false; // whether the painter's numbered picture is up to date

  // `showing` is told each time that comes into view.
  static async load(description, timeUnit, showing) {
    const canvas = el("canvas", { tabindex: 0, role: "img", "aria-label": "3D view" });
    const painter = new Painter(canvas);
    if (!painter.gl) {
      return { node: el("p", { role: "alert" }, "The 3D view needs WebGL 2, which this browser lacks or has turned off.") };
    }
    canvas.addEventListener("webglcontextlost", () => busy(() => {
      throw Error("the browser has dropped the 3D view. Load the page again.");
    }));
    const spaces = await Promise.all(description.spaces.map((space) => Space.load(space, painter)));
    const times = await unpack(description.time);
    return new Scene({ ...description, canvas, painter, spaces, times, timeUnit, showing });
  }

  constructor(parts) {
    Object.assign(this, parts);
    const { canvas, start } = this;
    this.redraw = coalesced(() => this.draw());
    this.moved = () => {
      this.isNumbered = false;
      this.redraw();
    };
    this.camera = new Camera(canvas, this.extent, this.moved);
    this.camera.face(start.axis, start.isTilted);
    this.clock = new Clock(this.times, this.timeUnit, this.redraw);
    this.cut = start.isCut ? { axis: start.axis, position: start.position } : null;
    this.layers = parts.layers.map((layer) => new LAYERS[layer.kind](layer, this));
    this.guides = el("canvas", { class: "guides", role: "img" });
    const stage = el("div", { class: "stage" }, canvas, this.guides);
    const controls = this.layers.map(({ node }) => node).reverse();
    const legends = this.layers.map(({ legend }) => legend).filter(Boolean);
    const keys = legends.length && el("div", { class: "keys" }, legends);
    const aside = el("aside", {}, controls, this.cutControls(), this.viewControls());
    this.node = el("section", { class: "scene" }, el("div", { class: "main" }, stage, this.clock.node, keys), aside);
    canvas.addEventListener("pointermove", (event) => this.point(event.buttons ? null : event));
    canvas.addEventListener("pointerleave", () => this.point(null));
    new ResizeObserver(this.moved).observe(stage);
  }

  // A coordinate as the user knows it, from one about the centre.
  coordinate(axis, value) {
    const step = 10 ** Math.floor(Math.log10(this.extent[axis] || this.camera.radius) - 4);
    return formatted(Math.round((this.origin[axis] + value) / step) * step, 12);
  }

  cutControls() {
    const label = el("output"), part = ({ axis, position }) => position / this.extent[axis] + 0.5 || 0.5;
    const update = (cut) => {
      this.cut = cut;
      place.disabled = !cut;
      label.textContent = cut ? `${AXES[cut.axis]} = ${this.coordinate(cut.axis, cut.position)} ${this.unit}` : "";
      this.moved();
    };
    const at = (axis) => ({ axis, position: (place.valueAsNumber / CUT_STEPS - 0.5) * this.extent[axis] });
    const first = this.cut ? part(this.cut) : 0.5;
    const place = slider("Cut position", CUT_STEPS, Math.round(CUT_STEPS * first), () => update(at(this.cut.axis)));
    const names = ["None", ...AXES.map((name) => `Across ${name}`)];
    const axis = picker("Cut plane", names, this.cut ? this.cut.axis + 1 : 0, (k) => update(k ? at(k - 1) : null));
    update(this.cut);
    this.cutOpen = () => this.cut || update(at((axis.selectedIndex = this.start.axis + 1) - 1));
    return group("Cut plane", el("div", { class: "bar" }, axis, label), place);
  }

  viewControls() {
    const { camera, start } = this;
    const buttons = AXES.map((name, axis) => button(name, () => camera.face(axis), { "aria-label": `Look along ${name}` }));
    const reset = button("Reset", () => camera.face(start.axis, start.isTilted), { "aria-label": "Reset view" });
    const hint = el("div", { class: "hint" }, "Drag to turn, with Shift to pan. Scroll to zoom.");
    return group("View", el("div", { class: "bar" }, buttons, reset), hint);
  }

  // The cut takes away the side that faces the camera.
  view() {
    const { camera } = this;
    if (!this.cut) return { camera };
    // A plane between two layers of elements moves just into the upper one.
    const { axis } = this.cut, slack = 1e-5 * this.extent[axis];
    const position = Math.min(this.cut.position + slack, this.extent[axis] / 2 - slack);
    const side = camera.toward[axis] < 0 ? -1 : 1;
    return { camera, cut: { axis, position }, plane: [...unitVector(axis), -position].map((x) => side * x) };
  }

  paint(isNumbered) {
    const view = this.view();
    this.painter.begin(this.camera, isNumbered);
    this.layers.forEach((layer, number) => {
      this.painter.enter(number);
      layer.draw(view);
    });
  }

  async draw() {
    const { frame } = this.clock;
    await Promise.all(this.layers.map((layer) => layer.prepare(frame)));
    if (!this.canvas.clientWidth) return;
    this.paint(false);
    drawGuides(this.guides, this.camera, this.unit);
    this.clock.announce(frame);
    this.showing(this.times[frame]);
    this.isDrawn = true;
    if (this.pointer) this.point(this.pointer);
  }

  // Names what is under the pointer, if there is one.
  point(event) {
    this.pointer = event;
    if (!event || !this.isDrawn) return tooltip.hide();
    if (!this.isNumbered) this.paint(true);
    this.isNumbered = true;
    const { left, top } = this.canvas.getBoundingClientRect();
    const found = this.painter.numberAt(event.clientX - left, event.clientY - top);
    if (found) tooltip.show(event, this.layers[found[0]].describe(found[1]));
    else tooltip.hide();
  }
}
