// A chart that answers the pointer: values on hover, and a drag to zoom.

const MOST_HOVERED = 8;

class PointedChart extends Chart {
  dragged = null;

  constructor(label, curves, shared) {
    super(label, curves, shared);
    const on = (name, act) => this.overlay.addEventListener(name, act);
    on("pointerdown", (event) => this.press(event));
    on("pointermove", (event) => this.move(event));
    on("pointerup", (event) => this.release(event));
    on("pointercancel", () => this.leave());
    on("pointerleave", () => this.leave());
    on("dblclick", () => shared.reset());
  }

  // Where the pointer is, from 0 to 1 rightwards and upwards.
  parts({ offsetX, offsetY }) {
    const parts = [(offsetX - MARGIN.left) / this.width, 1 - (offsetY - MARGIN.top) / this.height];
    return parts.map((part) => clamp(part, 0, 1));
  }

  // What has been dragged over. Along a direction with hardly any movement, that is all.
  box(event) {
    const spans = this.parts(event).map((end, axis) => {
      const start = this.dragged[axis], pixels = Math.abs(end - start) * [this.width, this.height][axis];
      return pixels > 12 ? [start, end] : null;
    });
    return spans.some(Boolean) ? spans : null;
  }

  press(event) {
    if (event.button !== 0) return;
    this.dragged = this.parts(event);
    this.overlay.setPointerCapture(event.pointerId);
  }

  move(event) {
    if (!this.scale) return;
    const box = this.dragged && this.box(event);
    if (!box) return this.hover(event);
    const [[x0, x1], [y0, y1]] = box.map((span) => span ?? [0, 1]), context = this.mark();
    const [left, top] = [MARGIN.left + x0 * this.width, MARGIN.top + (1 - y0) * this.height];
    context.fillStyle = "#2a6fdb26";
    context.fillRect(left, top, (x1 - x0) * this.width, (y0 - y1) * this.height);
    tooltip.hide();
  }

  release(event) {
    const [times, values] = (this.dragged && this.box(event)) ?? [];
    this.dragged = null;
    if (values) this.zoomed = this.scale.between(...values);
    if (times || values) this.shared.zoom(...(times ?? [0, 1]));
  }

  leave() {
    this.dragged = null;
    tooltip.hide();
    this.mark();
  }

  hover(event) {
    const wanted = this.shared.scale.value(this.parts(event)[0]), context = this.mark();
    const points = this.shown.map((curve) => {
      const row = nearest(curve.time, wanted), y = this.y(curve.values[row]);
      return { curve, row, y, time: curve.time[row], distance: Number.isNaN(y) ? 1e9 : Math.abs(y - event.offsetY) };
    });
    if (!points.length) return;
    const listed = points.sort((a, b) => a.distance - b.distance).slice(0, MOST_HOVERED);
    const { time } = listed[0], moment = (at) => `t = ${formatted(at, 9)} ${this.shared.unit}`.trim();
    stroke(context, FAINT, this.x(time), MARGIN.top, this.x(time), MARGIN.top + this.height);
    const lines = listed.sort((a, b) => a.y - b.y).map(({ curve, row, y, time: own }) => {
      context.fillStyle = curve.colour;
      context.fillRect(this.x(own) - 3, y - 3, 6, 6);
      const value = formatted(curve.values[row]) + (curve.sd ? ` ± ${formatted(curve.sd[row], 3)}` : "");
      const text = `${value} ${curve.unit}`.trim() + (own === time ? "" : ` at ${moment(own)}`);
      return el("div", {}, swatch(curve.colour), `${curve.name} `, el("b", {}, text));
    });
    const rest = points.length - listed.length;
    tooltip.show(event, el("div", {}, moment(time)), lines, rest && el("div", {}, `and ${counted(rest)} more`));
  }
}
