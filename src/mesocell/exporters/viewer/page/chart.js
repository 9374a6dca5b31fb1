// One panel of curves over time. `shared` has what all panels have in common: see courses.js.

const MARGIN = { left: 76, right: 18, top: 10, bottom: 40 };

// The index of the value nearest to `wanted`, among ascending ones.
function nearest(values, wanted) {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] <= wanted) low = middle;
    else high = middle;
  }
  return wanted - values[low] <= values[high] - wanted ? low : high;
}

class Chart {
  isLog = false;
  zoomed = null; // the scale of values, once one is chosen by dragging

  constructor(label, curves, shared) {
    Object.assign(this, { curves, shared });
    this.canvas = el("canvas", { role: "img", "aria-label": `${label} over time` });
    this.overlay = el("canvas");
    this.node = el("div", { class: "chart" }, this.canvas, this.overlay);
    this.redraw = coalesced(() => this.draw());
    new ResizeObserver(this.redraw).observe(this.node);
  }

  get shown() {
    return this.curves.filter((curve) => curve.isShown);
  }

  // The first and the last row of a curve that are needed to draw the times in view.
  rows({ time }) {
    const { low, high } = this.shared.scale;
    return [Math.max(0, nearest(time, low) - 1), Math.min(time.length - 1, nearest(time, high) + 1)];
  }

  fit() {
    let limits;
    for (const curve of this.shown) {
      const [first, last] = this.rows(curve);
      for (const edge of [curve.values, ...curve.band]) limits = limitsOf(edge.subarray(first, last + 1), limits);
    }
    return Scale.over(limits ?? limitsOf([]), this.isLog, 1e-12).between(-0.04, 1.04);
  }

  x = (time) => MARGIN.left + this.width * this.shared.scale.part(time);
  y = (value) => MARGIN.top + this.height * (1 - clamp(this.scale.part(value), -1e4, 1e4));

  draw() {
    const [context, width, height] = pen(this.canvas);
    this.width = width - MARGIN.left - MARGIN.right;
    this.height = height - MARGIN.top - MARGIN.bottom;
    this.scale = this.zoomed ?? this.fit();
    this.drawAxes(context);
    context.save();
    context.beginPath();
    context.rect(MARGIN.left - 2, MARGIN.top, this.width + 4, this.height);
    context.clip();
    const shown = this.shown, stressed = shown.find((curve) => curve.isStressed);
    const opacity = (curve) => (stressed && curve !== stressed ? 0.15 : 1);
    for (const curve of shown) {
      context.globalAlpha = 0.2 * opacity(curve);
      if (curve.band.length) this.drawBand(context, curve);
    }
    context.lineWidth = shown.length > 30 ? 1 : 2;
    for (const curve of shown) {
      context.globalAlpha = opacity(curve);
      this.drawCurve(context, curve);
    }
    context.restore();
    this.mark();
  }

  drawAxes(context) {
    const [right, bottom] = [MARGIN.left + this.width, MARGIN.top + this.height];
    for (const [value, label] of this.scale.ticks(this.height / 45)) {
      const y = Math.round(this.y(value)) + 0.5;
      stroke(context, RULE, MARGIN.left, y, right, y);
      Object.assign(context, { textAlign: "right", fillStyle: FAINT });
      context.fillText(label, MARGIN.left - 8, y, MARGIN.left - 10);
    }
    for (const [value, label] of this.shared.scale.ticks(this.width / 100)) {
      const x = Math.round(this.x(value)) + 0.5;
      stroke(context, RULE, x, MARGIN.top, x, bottom + 4);
      write(context, label, x, bottom + 14, "center");
    }
    write(context, withUnit("time", this.shared.unit), MARGIN.left + this.width / 2, bottom + 32, "center", INK);
  }

  // The unbroken runs of rows in view for which `isDrawn` holds, as their first and last.
  *runs(curve, isDrawn) {
    const [first, last] = this.rows(curve);
    for (let start = first, k = first; k <= last + 1; k++) {
      if (k <= last && isDrawn(k)) continue;
      if (k > start) yield [start, k - 1];
      start = k + 1;
    }
  }

  drawCurve(context, curve) {
    const { time, values } = curve;
    context.strokeStyle = context.fillStyle = curve.colour;
    for (const [first, last] of this.runs(curve, (k) => !Number.isNaN(this.y(values[k])))) {
      context.beginPath();
      if (first === last) {
        context.arc(this.x(time[first]), this.y(values[first]), 2.5, 0, 2 * Math.PI);
        context.fill();
      } else {
        this.trace(context, time, (k) => this.y(values[k]), first, last);
        context.stroke();
      }
    }
  }

  drawBand(context, curve) {
    const { time, band: [lower, upper] } = curve, floor = MARGIN.top + this.height + 1;
    context.fillStyle = curve.colour;
    for (const [first, last] of this.runs(curve, (k) => !Number.isNaN(this.y(upper[k])))) {
      context.beginPath();
      this.trace(context, time, (k) => this.y(upper[k]), first, last);
      this.trace(context, time, (k) => (this.isLog && lower[k] <= 0 ? floor : this.y(lower[k])), last, first);
      context.fill();
    }
  }

  // Of many points within half a pixel, only the ends and the extremes are drawn.
  trace(context, time, height, from, to) {
    const step = to >= from ? 1 : -1;
    for (let k = from; k !== to + step; ) {
      const x = this.x(time[k]), start = height(k);
      let [low, high, end] = [start, start, start];
      for (k += step; k !== to + step && Math.abs(this.x(time[k]) - x) < 0.5; k += step) {
        end = height(k);
        [low, high] = [Math.min(low, end), Math.max(high, end)];
      }
      for (const y of low < high ? [start, low, high, end] : [start]) context.lineTo(x, y);
    }
  }

  // Empties the overlay, but for a line at the time that the 3D view shows.
  mark() {
    const [context] = pen(this.overlay), part = this.shared.scale.part(this.shared.now);
    const x = MARGIN.left + this.width * part;
    context.setLineDash([4, 3]);
    if (part >= 0 && part <= 1) stroke(context, INK, x, MARGIN.top, x, MARGIN.top + this.height);
    context.setLineDash([]);
    return context;
  }
}
