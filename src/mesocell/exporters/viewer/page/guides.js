// The scale bar and the directions of the axes, over the 3D view.

const AXIS_COLOURS = ["#c0392b", "#1e8449", "#2162c4"];

function drawGuides(canvas, camera, unit) {
  const [context, width, height] = pen(canvas);
  const length = roundStep(140 * camera.pixel), pixels = length / camera.pixel;
  const label = `${formatted(length)} ${unit}`;
  context.fillStyle = "#ffffffc0";
  context.fillRect(width - 28 - pixels, height - 46, pixels + 16, 34);
  context.beginPath();
  context.arc(50, height - 50, 42, 0, 2 * Math.PI);
  context.fill();
  context.lineWidth = 3;
  stroke(context, INK, width - 20 - pixels, height - 21, width - 20, height - 21);
  write(context, label, width - 20 - pixels / 2, height - 34, "center", INK);
  canvas.setAttribute("aria-label", `Scale bar: ${label} in ${Math.round(pixels)} pixels`);

  context.lineWidth = 2;
  for (const axis of [0, 1, 2].sort((a, b) => camera.toward[a] - camera.toward[b])) {
    const [x, y] = [camera.right[axis], -camera.up[axis]], shown = Math.hypot(x, y);
    if (shown < 0.15) continue;
    stroke(context, AXIS_COLOURS[axis], 50, height - 50, 50 + 26 * x, height - 50 + 26 * y);
    const reach = 26 + 8 / shown;
    write(context, AXES[axis], 50 + reach * x, height - 50 + reach * y, "center", AXIS_COLOURS[axis]);
  }
}
