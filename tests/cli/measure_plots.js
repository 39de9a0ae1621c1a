// Counts a report's plots, and complains on the console about any that is empty or whose text is cut off.
for (const part of document.querySelectorAll("details")) part.open = true;
const plots = document.querySelectorAll("svg");
for (const plot of plots) {
  const frame = plot.getBoundingClientRect();
  if (frame.width === 0 || !plot.querySelector("path, rect, circle, polyline")) console.error("an empty plot");
  if (/="[^"]*\b(nan|inf)\b/.test(plot.innerHTML)) console.error("a coordinate is not a number");
  for (const text of plot.querySelectorAll("text")) {
    const box = text.getBoundingClientRect();
    const outside = Math.max(frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom);
    if (outside > 2) console.error(`cut off: ${text.textContent}`);
  }
}
document.body.dataset.plots = plots.length;
