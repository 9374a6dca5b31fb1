// Elements, controls and numbers. A name from a model only ever becomes a text node.

const INK = "#1c2330", FAINT = "#5b6577", RULE = "#e3e6ec";
const FONT = "12px system-ui, sans-serif";

// Keys that start with "on" are listeners, and the rest attributes.
function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else node.setAttribute(key, value);
  }
  fill(node, children.flat());
  return node;
}

function fill(node, children) {
  node.replaceChildren();
  for (const child of children) if (child) node.append(child);
}

function button(text, onclick, attributes = {}) {
  return el("button", { type: "button", onclick, ...attributes }, text);
}

function checkbox(label, checked, changed) {
  const input = el("input", { type: "checkbox", onchange: () => changed(input.checked) });
  input.checked = checked;
  return el("label", { class: "check" }, input, label);
}

function picker(label, options, chosen, changed) {
  const choices = options.map((text) => el("option", {}, text));
  const onchange = () => changed(select.selectedIndex);
  const select = el("select", { "aria-label": label, onchange }, choices);
  select.selectedIndex = chosen;
  return select;
}

function slider(label, last, value, changed) {
  const oninput = () => changed(input.valueAsNumber);
  const input = el("input", { type: "range", "aria-label": label, min: 0, max: last, oninput });
  input.value = value;
  return input;
}

function searchBox(changed) {
  const oninput = () => changed((name) => name.toLowerCase().includes(input.value.toLowerCase()));
  const input = el("input", { type: "search", placeholder: "Filter", "aria-label": "Filter", oninput });
  return input;
}

function group(title, ...children) {
  return el("div", { class: "group" }, el("h3", {}, title), ...children);
}

function swatch(colour) {
  const node = el("span", { class: "swatch" });
  node.style.background = colour;
  return node;
}

function formatted(value, digits = 6) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "NaN" : value > 0 ? "∞" : "-∞";
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  if (size === 0 || (size >= 1e-3 && size < 1e6)) return String(rounded);
  return rounded.toExponential().replace("+", "");
}

const counted = (number) => number.toLocaleString("en");
const withUnit = (name, unit) => (unit ? `${name} (${unit})` : name);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Gives the canvas a pixel for each of the screen's.
function fitted(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const pixels = [width, height].map((size) => Math.max(1, Math.round(size * devicePixelRatio)));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  return [width, height];
}

// A context on the emptied canvas, in CSS pixels, with its width and height.
function pen(canvas) {
  const [width, height] = fitted(canvas), context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  Object.assign(context, { font: FONT, textBaseline: "middle", lineJoin: "round", lineWidth: 1 });
  return [context, width, height];
}

function stroke(context, colour, x0, y0, x1, y1) {
  context.strokeStyle = colour;
  context.beginPath();
  context.moveTo(x0, y0);
  context.lineTo(x1, y1);
  context.stroke();
}

function write(context, text, x, y, textAlign, fillStyle = FAINT) {
  Object.assign(context, { textAlign, fillStyle }).fillText(text, x, y);
}

const tooltip = {
  node: el("div", { role: "tooltip", hidden: "" }),
  show(event, ...children) {
    fill(this.node, children.flat());
    this.node.hidden = false;
    const { width, height } = this.node.getBoundingClientRect();
    const fits = event.clientX + width + 30 < innerWidth;
    this.node.style.left = `${Math.max(0, event.clientX + (fits ? 14 : -14 - width))}px`;
    this.node.style.top = `${clamp(event.clientY + 14, 0, innerHeight - height - 4)}px`;
  },
  hide() {
    this.node.hidden = true;
  },
};

// The page says that it is busy until all work has ended, and shows any that failed.
let unfinished = 0;
async function busy(work) {
  unfinished++;
  document.body.setAttribute("aria-busy", "true");
  try {
    await work();
  } catch (error) {
    document.body.prepend(el("p", { role: "alert" }, `The page cannot be trusted: ${error.message}`));
    throw error;
  } finally {
    if (--unfinished === 0) document.body.setAttribute("aria-busy", "false");
  }
}

// A function that asks for `work` on the next frame. Requests that pile up are served together.
function coalesced(work) {
  let running = null, isWanted = false;
  return () => {
    isWanted = true;
    return (running ??= busy(async () => {
      try {
        while (isWanted) {
          await new Promise(requestAnimationFrame);
          isWanted = false;
          await work();
        }
      } finally {
        running = null;
      }
    }));
  };
}
