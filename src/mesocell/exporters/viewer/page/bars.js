// A result of one row, such as a steady state or a flux balance, as a table with bars.

const MOST_BARS = 500;

class Bars {
  isLog = false;
  isSorted = true;
  matches = () => true;

  static async load({ names, units, values }) {
    const numbers = await unpack(values);
    return new Bars(names.map((name, k) => ({ name, unit: units[k], value: numbers[k] })));
  }

  constructor(rows) {
    this.rows = rows;
    this.body = el("tbody");
    this.hint = el("span", { class: "hint" });
    const setter = (key) => (value) => Object.assign(this, { [key]: value }).draw();
    const tools = [
      searchBox(setter("matches")),
      checkbox("Largest first", true, setter("isSorted")),
      checkbox("Log scale", false, setter("isLog")),
    ];
    const bar = el("div", { class: "bar" }, el("h2", {}, "Values"), this.hint, tools);
    this.node = el("section", {}, el("div", { class: "main" }, bar, el("table", { class: "bars" }, this.body)));
    this.draw();
  }

  mark() {}

  draw() {
    const size = ({ value }) => (Number.isFinite(value) ? Math.abs(value) : Number.MAX_VALUE);
    const found = this.rows.filter(({ name }) => this.matches(name));
    if (this.isSorted) found.sort((a, b) => size(b) - size(a));
    const shown = found.slice(0, MOST_BARS), scales = new Map();
    for (const unit of new Set(shown.map((row) => row.unit))) {
      const [, high, least] = limitsOf(shown.filter((row) => row.unit === unit).map((row) => Math.abs(row.value)));
      scales.set(unit, this.isLog && least ? new Scale(least / 10, high, true) : new Scale(0, high || 1));
    }
    this.hint.textContent = [
      found.length > shown.length && `The first ${MOST_BARS} of ${counted(found.length)}: filter to see others.`,
      scales.size > 1 && "Each unit has its own scale.",
    ].filter(Boolean).join(" ");
    const zero = shown.some(({ value }) => value < 0) ? 50 : 0;
    fill(this.body, shown.map(({ name, unit, value }) => {
      const bar = el("div", { class: value < 0 ? "negative" : "positive" });
      const length = (100 - zero) * (scales.get(unit).part(Math.abs(value)) || 0);
      bar.style.width = `${length}%`;
      bar.style.marginLeft = `${value < 0 ? zero - length : zero}%`;
      return el("tr", {}, el("th", {}, name), el("td", {}, formatted(value)), el("td", {}, unit), el("td", {}, bar));
    }));
  }
}
