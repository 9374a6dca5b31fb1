// A camera without perspective, so that one scale bar holds for all that it shows.

const AXES = ["x", "y", "z"];
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const blend = (a, s, b, t) => a.map((value, k) => s * value + t * b[k]);
const unitVector = (axis) => AXES.map((_, k) => Number(k === axis));

class Camera {
  // `extent` is that of the geometry, whose centre is the origin.
  constructor(canvas, extent, changed) {
    Object.assign(this, { canvas, extent, changed, radius: Math.hypot(...extent) / 2 });
    this.listen();
  }

  // Looks along an axis at the whole geometry, whose longer side then lies level.
  face(axis, isTilted = false) {
    const others = [0, 1, 2].filter((other) => other !== axis);
    if (this.extent[others[1]] > 1.2 * this.extent[others[0]]) others.reverse();
    [this.right, this.up] = others.map(unitVector);
    this.toward = cross(this.right, this.up);
    this.target = [0, 0, 0];
    this.zoom = 1;
    if (isTilted) this.turn(0.5, 0.35);
    this.framed = [this.right, this.up].map((side) => dot(side.map(Math.abs), this.extent));
    this.changed();
  }

  // The length in the geometry that one CSS pixel shows.
  get pixel() {
    const [width, height] = this.framed, { clientWidth, clientHeight } = this.canvas;
    return (1.15 * Math.max(width / clientWidth, height / clientHeight)) / this.zoom;
  }

  turn(rightwards, downwards) {
    for (const [side, angle] of [["right", rightwards], ["up", -downwards]]) {
      const [cos, sin, old] = [Math.cos(angle), Math.sin(angle), this[side]];
      this[side] = blend(old, cos, this.toward, sin);
      this.toward = blend(this.toward, cos, old, -sin);
    }
  }

  pan(rightwards, downwards) {
    this.target = blend(this.target, 1, blend(this.right, -rightwards, this.up, downwards), this.pixel);
  }

  // What is at (x, y) pixels from the middle stays there.
  magnify(factor, x = 0, y = 0) {
    this.pan(-x, -y);
    this.zoom = clamp(this.zoom * factor, 0.2, 5000);
    this.pan(x, y);
  }

  drag(x, y, isPanning) {
    if (isPanning) this.pan(x, y);
    else this.turn(x / 150, y / 150);
  }

  listen() {
    const { canvas } = this, pointers = new Map();
    const on = (name, act) => canvas.addEventListener(name, act, { passive: false });
    on("contextmenu", (event) => event.preventDefault());
    on("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, [event.clientX, event.clientY]);
    });
    on("lostpointercapture", (event) => pointers.delete(event.pointerId));
    on("pointermove", (event) => {
      const last = pointers.get(event.pointerId), now = [event.clientX, event.clientY];
      if (!last) return;
      pointers.set(event.pointerId, now);
      const other = [...pointers.values()].find((place) => place !== now);
      const [x, y] = blend(now, 1, last, -1), gap = (from) => Math.hypot(...blend(from, 1, other, -1)) || 1;
      if (other) {
        this.magnify(gap(now) / gap(last));
        this.pan(x / 2, y / 2);
      } else this.drag(x, y, event.shiftKey || event.buttons > 1);
      this.changed();
    });
    on("wheel", (event) => {
      event.preventDefault();
      const factor = Math.exp(-event.deltaY / (event.deltaMode ? 15 : 500));
      this.magnify(factor, event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2);
      this.changed();
    });
    on("keydown", (event) => {
      const step = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] }[event.key];
      const factor = { "+": 1.25, "=": 1.25, "-": 0.8 }[event.key];
      if (event.ctrlKey || event.metaKey || !(step || factor)) return;
      if (step) this.drag(...step, event.shiftKey);
      else this.magnify(factor);
      event.preventDefault();
      this.changed();
    });
  }
}
