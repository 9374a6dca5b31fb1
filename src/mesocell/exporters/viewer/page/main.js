// Builds the page from its description.

busy(async () => {
  const content = JSON.parse(document.getElementById("content").textContent);
  const { title, method, timeUnit, notices, warnings, facts } = content;
  const series = await { courses: Courses, row: Bars }[content.series.kind].load(content.series, timeUnit);
  const scene = content.scene && (await Scene.load(content.scene, timeUnit, (time) => series.mark(time)));
  const box = (kind, texts) => {
    const count = `${texts.length} ${kind}${texts.length > 1 ? "s" : ""}`;
    const list = el("ul", {}, texts.map((text) => el("li", {}, text)));
    return texts.length && el("details", { class: `${kind}s`, open: "" }, el("summary", {}, count), list);
  };
  const rows = facts.map(([key, value]) => el("tr", {}, el("th", {}, key), el("td", {}, value)));
  const page = el(
    "main",
    {},
    el("header", {}, el("h1", {}, title), el("span", {}, method)),
    box("warning", warnings),
    box("notice", notices.filter((notice) => !warnings.includes(notice))),
    scene?.node,
    series.node,
    el("details", { class: "facts" }, el("summary", {}, "Source and settings"), el("table", {}, rows)),
    tooltip.node,
  );
  document.getElementById("status").replaceWith(page);
  // The charts first learn their size, and ask to be drawn, after one frame.
  for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame);
});
