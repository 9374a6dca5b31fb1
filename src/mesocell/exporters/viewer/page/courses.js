// Time courses: a chart and a legend for each unit, on one scale of time.

const PALETTE = [
  "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd",
  "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf",
];
const LONG_LEGEND = 10;

class Courses {
  now = NaN; // the time that the 3D view shows

  static async load({ panels }, unit) {
    const arrays = new Map();
    const read = (number) => arrays.get(number) ?? arrays.set(number, unpack(number)).get(number);
    const load = async (curve, k) => {
      const [time, values, sd] = await Promise.all(
        [curve.time, curve.values, curve.sd].map((number) => (number === undefined ? null : read(number))),
      );
      const band = sd ? [-1, 1].map((sign) => values.map((value, row) => value + sign * sd[row])) : [];
      const colour = PALETTE[k] ?? `hsl(${(k * 137.5) % 360} 60% ${32 + 9 * (k % 3)}%)`;
      return { ...curve, time, values, sd, band, colour, isShown: true };
    };
    const loaded = [];
    for (const { label, curves } of panels) loaded.push([label, await Promise.all(curves.map(load))]);
    return new Courses(loaded, unit);
  }

  constructor(panels, unit) {
    const time = panels[0]?.[1][0].time ?? [0, 1];
    this.unit = unit;
    this.scale = this.whole = new Scale(time[0], time.at(-1));
    this.charts = panels.map(([label, curves]) => new PointedChart(label, curves, this));
    this.node = el("div", {}, panels.map(([label], k) => this.panel(label, this.charts[k])));
  }

  zoom(from, to) {
    this.scale = this.scale.between(from, to);
    for (const chart of this.charts) chart.redraw();
  }

  reset() {
    this.scale = this.whole;
    for (const chart of this.charts) {
      chart.zoomed = null;
      chart.redraw();
    }
  }

  mark(time) {
    this.now = time;
    for (const chart of this.charts) chart.mark();
  }

  panel(label, chart) {
    const hint = el("span", { class: "hint" }, "Drag to zoom");
    const log = checkbox("Log scale", false, (isLog) => {
      Object.assign(chart, { isLog, zoomed: null }).redraw();
      const isCut = isLog && chart.curves.some(({ values }) => values.some((value) => value <= 0));
      hint.textContent = isCut ? "Values at or below zero are left out" : "Drag to zoom";
    });
    const bar = el("div", { class: "bar" }, el("h2", {}, label), hint, log, button("Reset zoom", () => this.reset()));
    return el("section", { class: "courses" }, el("div", { class: "main" }, bar, chart.node), this.legend(chart));
  }

  legend(chart) {
    const entries = chart.curves.map((curve) => {
      const gaps = curve.values.some((value) => !Number.isFinite(value));
      const label = [swatch(curve.colour), el("span", {}, curve.name, gaps && el("i", {}, " (not always finite)"))];
      const set = (changes) => Object.assign(curve, changes) && chart.redraw();
      const node = checkbox(label, true, (isShown) => set({ isShown }));
      node.addEventListener("pointerenter", () => set({ isStressed: true }));
      node.addEventListener("pointerleave", () => set({ isStressed: false }));
      return { curve, node };
    });
    // "All" is all that the filter leaves, and no others.
    const choose = (isWanted) => () => {
      for (const { curve, node } of entries) curve.isShown = node.control.checked = isWanted && !node.hidden;
      chart.redraw();
    };
    const filter = searchBox((matches) => {
      for (const { curve, node } of entries) node.hidden = !matches(curve.name);
    });
    const tools = el("div", { class: "bar" }, filter, button("All", choose(true)), button("None", choose(false)));
    const list = el("div", { class: "legend" }, entries.map(({ node }) => node));
    return el("aside", {}, entries.length > LONG_LEGEND && tools, list);
  }
}
