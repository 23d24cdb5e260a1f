// Zooms the chart of the whole period by moving its view box. Places are counted in the chart's steps.
const figure = document.getElementById("year");
const svg = figure.querySelector("svg");
const days = JSON.parse(figure.dataset.days);
const { width: total, height } = svg.viewBox.baseVal;
const shortest = total / days.length;
const chosen = svg.appendChild(document.createElementNS(svg.namespaceURI, "rect"));
let first = 0, width = total, dragFrom = null;

function show(newFirst, newWidth) {
  width = Math.min(Math.max(newWidth, shortest), total);
  first = Math.min(Math.max(newFirst + (newWidth - width) / 2, 0), total - width);
  svg.setAttribute("viewBox", `${first} 0 ${width} ${height}`);
  const inView = days.filter(([place]) => place >= first && place <= first + 0.93 * width);
  const shown = inView.length ? inView : [[first, days.findLast(([place]) => place <= first)[1]]];
  const every = Math.ceil(shown.length / Math.max(Math.floor(svg.clientWidth / 90), 1));
  const labels = shown.filter((_, n) => n % every === 0).map(([place, name]) => {
    const label = document.createElement("span");
    label.textContent = name;
    label.style.left = `${(100 * (place - first)) / width}%`;
    return label;
  });
  figure.querySelector(".times").replaceChildren(...labels);
}

function placeOf(event) {
  const box = svg.getBoundingClientRect();
  return first + width * Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
}

function mark(from, to) {
  chosen.setAttribute("x", Math.min(from, to));
  chosen.setAttribute("width", Math.abs(to - from));
  chosen.setAttribute("height", height);
}

svg.onpointerdown = (event) => { dragFrom = placeOf(event); svg.setPointerCapture(event.pointerId); };
svg.onpointermove = (event) => { if (dragFrom !== null) mark(dragFrom, placeOf(event)); };
svg.onpointercancel = () => { dragFrom = null; mark(0, 0); };
svg.onpointerup = (event) => {
  const to = placeOf(event);
  if (dragFrom !== null && Math.abs(to - dragFrom) > width / 200) show(Math.min(dragFrom, to), Math.abs(to - dragFrom));
  svg.onpointercancel();
};
for (const button of figure.querySelectorAll("button")) {
  const { zoom = 1, move = 0 } = button.dataset;
  button.onclick = () => show(first + width * (move - (zoom - 1) / 2), width * zoom);
}
figure.querySelector(".zoom").hidden = false;
show(0, total);
