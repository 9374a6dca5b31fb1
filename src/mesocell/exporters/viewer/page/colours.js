// A colour scale with its bar and controls, which any layer may have.

const NO_COLOUR = [191, 191, 191];
const COLOUR_DECADES = 6; // of a logarithmic scale that sets its own range
const RANGES = ["Over all times", "At this time", "Fixed"];
const colourWord = (red, green, blue) => (red | (green << 8) | (blue << 16) | (255 << 24)) >>> 0;

class Colours {
  isLog = false;
  range = 0; // among RANGES

  // `ramp` has red, green and blue for each step.
  constructor(ramp, changed) {
    this.steps = Uint32Array.from({ length: ramp.length / 3 }, (_, k) => colourWord(...ramp.slice(3 * k, 3 * k + 3)));
    this.none = colourWord(...NO_COLOUR);
    this.ramp = ramp;
    this.title = el("div", { class: "quantity" });
    this.bar = el("canvas", { class: "ramp", role: "img", "aria-label": "Colour scale" });
    this.note = el("div", { class: "hint" });
    this.picker = picker("Range", RANGES, 0, (range) => {
      this.range = range;
      changed();
    });
    this.ends = ["Lowest", "Highest"].map((label) => {
      const onchange = () => {
        this.range = this.picker.selectedIndex = 2;
        changed();
      };
      return el("input", { type: "text", inputmode: "decimal", "aria-label": label, onchange });
    });
    const log = checkbox("Log scale", false, (isLog) => {
      this.isLog = isLog;
      changed();
    });
    const ends = el("div", { class: "bar" }, this.ends[0], "to", this.ends[1]);
    this.node = group("Colour", this.title, this.bar, this.note, this.picker, ends, log);
  }

  // A fixed range does not carry over to another quantity.
  release() {
    if (this.range === 2) this.range = this.picker.selectedIndex = 0;
  }

  // The colour of each value, in whole rows of a texture. `limits` are those over all times.
  paint(values, limits, title) {
    const notes = [], scale = this.scale(this.range === 1 ? limitsOf(values) : limits, notes);
    const { steps } = this, colours = new Uint32Array(Math.ceil(values.length / TEXTURE_WIDTH) * TEXTURE_WIDTH);
    let [hasNone, hasLower, hasHigher] = [false, false, false];
    for (let k = 0; k < values.length; k++) {
      const part = scale.part(values[k]);
      if (Number.isNaN(part)) hasNone = true;
      else if (part < -1e-3) hasLower = true;
      else if (part > 1.001) hasHigher = true;
      colours[k] = Number.isNaN(part) ? this.none : steps[clamp(Math.floor(part * steps.length), 0, steps.length - 1)];
    }
    if (hasLower || hasHigher) {
      notes.push(`Some values are ${hasLower && hasHigher ? "beyond" : hasLower ? "below" : "above"} the range.`);
    }
    if (hasNone) notes.push(this.isLog ? "Grey is zero, negative or not finite." : "Grey is not finite.");
    this.title.textContent = title;
    this.note.textContent = notes.join(" ");
    this.drawBar(scale);
    return colours;
  }

  scale(limits, notes) {
    const own = Scale.over(limits, this.isLog, 1e-6, COLOUR_DECADES);
    if (this.range !== 2) {
      const digits = clamp(Math.ceil(3 + Math.log10(Math.abs(own.high) / (own.high - own.low))), 4, 9);
      [own.low, own.high].forEach((end, k) => {
        if (this.ends[k] !== document.activeElement) this.ends[k].value = formatted(end, digits);
      });
      return own;
    }
    const [low, high] = this.ends.map(({ value }) => (value.trim() ? Number(value) : NaN));
    if (low < high && Number.isFinite(high - low) && (low > 0 || !this.isLog)) return new Scale(low, high, this.isLog);
    notes.push(`The fixed range is not used: give two ${this.isLog ? "positive " : ""}numbers, the lower first.`);
    return own;
  }

  drawBar(scale) {
    const [context, width] = pen(this.bar), count = this.steps.length;
    for (let k = 0; k < count; k++) {
      context.fillStyle = `rgb(${this.ramp.slice(3 * k, 3 * k + 3)})`;
      context.fillRect(Math.floor((width * k) / count), 0, Math.ceil(width / count) + 1, 14);
    }
    let taken = -Infinity;
    for (const [value, label] of scale.ticks(4)) {
      const x = clamp(width * scale.part(value), 0.5, width - 0.5), half = context.measureText(label).width / 2;
      const middle = clamp(x, half, width - half);
      if (middle - half < taken + 6) continue;
      stroke(context, INK, x, 14, x, 19);
      write(context, label, middle, 27, "center", INK);
      taken = middle + half;
    }
  }
}
