// Builds the page from its description.

busy(async () => {
  const content = JSON.parse(document.getElementById("content").textContent);
  const { title, method, timeUnit, notices, facts } = content;
  const series = await { courses: Courses, row: Bars }[content.series.kind].load(content.series, timeUnit);
  const scene = content.scene && (await Scene.load(content.scene, timeUnit, (time) => series.mark(time)));
  const list = el("ul", {}, notices.map((notice) => el("li", {}, notice)));
  const count = `${notices.length} ${notices.length > 1 ? "notices" : "notice"}`;
  const rows = facts.map(([key, value]) => el("tr", {}, el("th", {}, key), el("td", {}, value)));
  const page = el(
    "main",
    {},
    el("header", {}, el("h1", {}, title), el("span", {}, method)),
    notices.length && el("details", { class: "notices", open: "" }, el("summary", {}, count), list),
    scene?.node,
    series.node,
    el("details", { class: "facts" }, el("summary", {}, "Source and settings"), el("table", {}, rows)),
    tooltip.node,
  );
  document.getElementById("status").replaceWith(page);
  // The charts first learn their size, and ask to be drawn, after one frame.
  for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame);
});
