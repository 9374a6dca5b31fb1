// Linear and logarithmic scales, for axes and for colours.

// The least of some finite values, the greatest and the least above zero, or null for each.
function limitsOf(values, [low, high, positive] = [null, null, null]) {
  low ??= Infinity, high ??= -Infinity, positive ??= Infinity;
  for (let k = 0; k < values.length; k++) {
    const value = values[k];
    if (!Number.isFinite(value)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
    if (value > 0 && value < positive) positive = value;
  }
  return [low, high, positive].map((limit) => (Number.isFinite(limit) ? limit : null));
}

// The greatest of 1, 2 and 5 times a power of ten that is at most `size`.
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([5, 2].find((factor) => factor * power <= size) ?? 1);
}

class Scale {
  constructor(low, high, isLog = false) {
    Object.assign(this, { low, high, isLog });
    // Halved, so that the span between the largest numbers is finite.
    this.start = isLog ? Math.log10(low) : low / 2;
    this.span = (isLog ? Math.log10(high) : high / 2) - this.start;
  }

  // Over `limits`. Where they differ by less than the part `noise`, it is widened about them.
  static over([low, high, positive], isLog, noise, decades = Infinity) {
    if (isLog) [low, high] = positive === null ? [1, 10] : [Math.max(positive, high / 10 ** decades), high];
    else if (low === null) [low, high] = [0, 1];
    const size = Math.max(Math.abs(low), Math.abs(high));
    if (high - low > noise * size) return new Scale(low, high, isLog);
    return size ? new Scale(low - size / 10, high + size / 10, isLog) : new Scale(0, 1);
  }

  // From 0 to 1 within the scale, and NaN for what has no place on it.
  part(value) {
    if (!Number.isFinite(value) || (this.isLog && value <= 0)) return NaN;
    return ((this.isLog ? Math.log10(value) : value / 2) - this.start) / this.span;
  }

  value(part) {
    const place = this.start + part * this.span;
    return this.isLog ? 10 ** place : 2 * place;
  }

  // The stretch between two parts, unless numbers are too coarse or too small a type for it.
  between(from, to) {
    const [low, high] = [this.value(Math.min(from, to)), this.value(Math.max(from, to))];
    const isUsable = high - low > 1e-13 * Math.abs(high) && !Number.isNaN(this.part(low) + this.part(high));
    return isUsable ? new Scale(low, high, this.isLog) : this;
  }

  // At most about `most` round values, each with its label.
  ticks(most) {
    const byDecade = this.isLog && this.span >= 1.5;
    const [low, high] = byDecade ? [this.start, this.start + this.span] : [this.low, this.high];
    const step = Math.max(byDecade ? 1 : 0, roundStep((high / most - low / most) * 2.2)), ticks = [];
    for (let k = Math.ceil(low / step - 1e-6); k <= high / step + 1e-6 && ticks.length < 50; k++) {
      const value = byDecade ? Number(`1e${k * step}`) : k * step;
      ticks.push([value, formatted(value, 14)]);
    }
    return ticks;
  }
}
