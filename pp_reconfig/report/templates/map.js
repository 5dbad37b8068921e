// Zoom, pan and hover. Names are only ever read and written as text.
const map = document.querySelector(".views .map");
const tooltip = document.querySelector(".tooltip");
const { width, height } = map.viewBox.baseVal;
const laterLabels = map.querySelectorAll("[data-zoom]");
let [left, upper, zoom] = [0, 0, 1];
let grabbed = null;

const clamp = (value, least, most) => Math.min(most, Math.max(least, value));

function pointOf(event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
}

function moveTo(x, y) {
  left = clamp(x, 0, width - width / zoom);
  upper = clamp(y, 0, height - height / zoom);
  map.setAttribute("viewBox", `${left} ${upper} ${width / zoom} ${height / zoom}`);
}

function zoomAt({ x, y }, factor) {
  const before = zoom;
  zoom = clamp(zoom * factor, 1, Number(map.dataset.mostZoom));
  moveTo(x - ((x - left) * before) / zoom, y - ((y - upper) * before) / zoom);
  map.classList.toggle("zoomed", zoom > 1);
  for (const drawing of map.querySelectorAll(".drawing")) {
    drawing.style.setProperty("--shrink", 1 / zoom);
  }
  for (const label of laterLabels) {
    label.setAttribute("display", zoom >= Number(label.dataset.zoom) ? "inline" : "none");
  }
}

function showHint(event) {
  const element = event.target;
  const title = element.querySelector(":scope > title");
  if (title) {
    // Or the browser would show it a second time.
    element.setAttribute("aria-label", title.textContent);
    title.remove();
  }
  tooltip.hidden = grabbed !== null || !element.parentNode.classList.contains("hints");
  if (tooltip.hidden) return;
  tooltip.textContent = element.getAttribute("aria-label");
  tooltip.style.left = "0";
  tooltip.style.left = `${clamp(event.clientX + 14, 0, innerWidth - tooltip.offsetWidth - 20)}px`;
  tooltip.style.top = `${clamp(event.clientY + 14, 0, innerHeight - tooltip.offsetHeight)}px`;
}

map.addEventListener("wheel", (event) => {
  if (zoom === 1 && event.deltaY >= 0) return; // the page scrolls on
  event.preventDefault();
  const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
  zoomAt(pointOf(event), 2 ** (-pixels / 200));
}, { passive: false });
map.addEventListener("dblclick", (event) => zoomAt(pointOf(event), 2));
map.addEventListener("pointerdown", (event) => {
  showHint(event); // a finger does not hover
  grabbed = pointOf(event);
});
map.addEventListener("pointermove", showHint);
map.addEventListener("mouseleave", () => (tooltip.hidden = true));
addEventListener("pointermove", (event) => {
  if (grabbed) {
    const { x, y } = pointOf(event);
    moveTo(left + grabbed.x - x, upper + grabbed.y - y);
  }
});
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (grabbed = null));

for (const button of document.querySelectorAll(".zoom button")) {
  button.addEventListener("click", () => {
    const centre = { x: left + width / zoom / 2, y: upper + height / zoom / 2 };
    zoomAt(centre, Number(button.dataset.factor));
  });
}
for (const controls of document.querySelectorAll(".zoom")) controls.hidden = false;
