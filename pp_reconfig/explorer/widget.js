// The explorer's map. Python solves; this draws what has changed. Names are only ever text.
const PAGE = `
<div class="bar">
  <button data-do="undo">Undo</button>
  <button data-do="reset">As found</button>
  <button data-do="optimise" title="The best state from here that keeps the locks">Optimise</button>
  <button class="lock" title="Hold the selected switch as it is" disabled>Lock</button>
  <input type="search" placeholder="Find by name" aria-label="Find by name">
  <select aria-label="Colour by"><option>Feeders</option><option>Loading</option><option>Voltage</option></select>
  <button data-zoom="1.6" aria-label="Zoom in">+</button>
  <button data-zoom="0.625" aria-label="Zoom out">&minus;</button>
  <button data-zoom="0">Whole net</button>
</div>
<label class="bar cases">Load case <input type="range" min="0" value="0"><output></output></label>
<div class="panes">
  <div>
    <svg tabindex="0" role="application" aria-label="Map. Arrow keys select a switch, Enter moves it, L locks it, U undoes.">
      <path class="loop"/><path class="halo"/><g class="net"></g><g class="switches"></g><g class="labels"></g>
    </svg>
    <p class="hint" aria-live="polite"></p>
  </div>
  <div class="side">
    <dl aria-live="polite"></dl>
    <p class="note options-title" hidden>The losses if you open, best first. Red is beyond a limit.</p>
    <div class="options"></div>
  </div>
</div>`;
const HELP = "Click a switch to move it, Shift-click to lock it. Rings are open, and grey is unsupplied. Scroll to zoom.";
const LEGENDS = { Loading: "Loading: blue 0%, red 100% or more.", Voltage: "Voltage: red 0.9 pu, blue 1 pu, purple 1.1 pu." };
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const [UNSUPPLIED, SUBSTATION, LOCKED, HELD, REACH_PX, MOST_ZOOM] = [0, 1, 1, 2, 12, 400];

const clamp = (value, least, most) => Math.min(most, Math.max(least, value));

function add(parent, tag, attributes = {}, text = "") {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// A group at a point of the map, inside which one unit is one pixel.
const pinned = (parent, x, y) => add(add(parent, "g", { transform: `translate(${x} ${y})` }), "g", { class: "steady" });

function render({ model, el }) {
  const root = add(el, "div", { class: "pp-explorer", "data-lm-suppress-shortcuts": "true" });
  root.innerHTML = PAGE;
  const part = (selector) => root.querySelector(selector);
  const [svg, slider, colouring] = [part("svg"), part("[type=range]"), part("select")];
  const { size: [width, height], colours, cases, remark, still, ...sheet } = model.get("_geometry");
  const state = { closed: [], lock: [], colour: [], conducts: [], loading: [], violated: [], busColour: [], voltage: [], busViolated: [] };
  let [left, top, zoom, pixel, selected, options, waiting] = [0, 0, 1, 1, null, [], 0];

  const branches = sheet.branches.map(([name, d], at) => ({ name, d, at, shape: add(part(".net"), "path", { d }) }));
  const buses = sheet.buses.map(([name, x, y], at) => ({ name, x, y, at, isBus: true, shape: add(part(".net"), "path", { class: "bus", d: `M${x},${y}h0` }) }));
  for (const [x, y] of sheet.sources) add(pinned(part(".net"), x, y), "rect", { class: "source", x: -5, y: -5, width: 10, height: 10 });
  const switches = sheet.switches.map(([name, x, y, nth], at) => {
    const [dx, dy] = [Math.cos, Math.sin].map((of) => 9 * Math.sqrt(nth) * of(2.4 * nth)); // a spiral
    const shape = x === null ? null : add(pinned(part(".switches"), x, y), "circle", { cx: dx, cy: dy, r: 3, "data-row": at });
    return { name, x, y, dx, dy, at, isSwitch: true, shape };
  });
  const drawn = switches.filter((each) => each.shape);
  const byShape = new Map([...branches, ...buses].map((each) => [each.shape, each]));
  const ring = add(pinned(svg, 0, 0), "circle", { class: "ring", r: 9, visibility: "hidden" });
  const placeOf = (each) => each.d ? each.shape.getPointAtLength(each.shape.getTotalLength() / 2) : { x: each.x + (each.dx ?? 0) * pixel, y: each.y + (each.dy ?? 0) * pixel };
  add(root, "style", {}, `.${still} { display: none !important; }`);
  root.style.setProperty("--width", `${sheet.width}px`);
  svg.style.aspectRatio = `${width} / ${height}`;
  slider.max = cases - 1;
  part(".cases").hidden = cases < 2;

  function ask(action, at) {
    root.classList.toggle("waiting", ++waiting);
    model.send({ do: action, at });
  }

  function colourOf({ at, isBus }) {
    const feeder = (isBus ? state.busColour : state.colour)[at];
    if (feeder === UNSUPPLIED || !(isBus || state.conducts[at])) return colours[UNSUPPLIED];
    if (colouring.value === "Feeders") return feeder === SUBSTATION ? "currentColor" : colours[feeder];
    const value = colouring.value === "Voltage" ? (isBus ? state.voltage[at] : -1) : isBus ? -1 : state.loading[at];
    const hue = isBus ? clamp(0.215 * (value - 9000), 0, 215) + clamp(0.085 * (value - 10000), 0, 85) : 215 - clamp(0.215 * value, 0, 215);
    return value < 0 ? "var(--rule)" : `hsl(${hue} 80% 45%)`;
  }

  function paint(each) {
    if (each.isSwitch) {
      const kinds = ["switch", state.closed[each.at] ? "" : "open", ["", "locked", "held"][state.lock[each.at]]];
      return each.shape?.setAttribute("class", kinds.join(" "));
    }
    each.shape.style.stroke = colourOf(each);
    each.shape.classList.toggle("tie", !each.isBus && !state.conducts[each.at]);
  }

  function outcome([, kw, isMet]) {
    return kw === null ? "no convergence" : `${kw.toLocaleString("en", { minimumFractionDigits: 2 })} kW${isMet ? "" : ", beyond a limit"}`;
  }

  function describe(each) {
    const { at, name } = each;
    if (each.isSwitch) {
      const option = options.find(([row]) => row === at);
      return `${name}: ${state.closed[at] ? "closed" : "open"}${["", ", locked", ", held"][state.lock[at]]}${option ? `. Opened: ${outcome(option)}` : ""}`;
    }
    const [colour, value, violated] = each.isBus ? [state.busColour, state.voltage, state.busViolated] : [state.colour, state.loading, state.violated];
    const figure = each.isBus ? `${(value[at] / 1e4).toFixed(4)} pu` : `${(value[at] / 10).toFixed(1)}%`;
    const text = !each.isBus && !state.conducts[at] ? "open" : colour[at] === UNSUPPLIED ? "not supplied" : value[at] < 0 ? "" : figure;
    return `${name}${text && ": "}${text}${violated[at] ? ", beyond its limit" : ""}`;
  }

  function tell(each, error) {
    part(".hint").textContent = error ?? (each ? describe(each) : `${LEGENDS[colouring.value] ?? HELP} ${remark}`);
    part(".hint").classList.toggle("alert", Boolean(error));
  }

  function select(each) {
    selected = each;
    ring.setAttribute("visibility", each ? "visible" : "hidden");
    if (each) ring.parentNode.parentNode.setAttribute("transform", `translate(${placeOf(each).x} ${placeOf(each).y})`);
    part(".lock").disabled = !each?.isSwitch || state.lock[each.at] === HELD;
    part(".lock").textContent = each?.isSwitch && state.lock[each.at] === LOCKED ? "Unlock" : "Lock";
    tell(each);
  }

  // The best come first, and a label that would cover another waits for a closer zoom.
  function label() {
    const taken = [];
    part(".labels").replaceChildren();
    for (const option of options) {
      const [row, kw, isMet] = option;
      const { x, y } = placeOf(switches[row]);
      if (taken.some((other) => Math.abs(other.x - x) < 72 * pixel && Math.abs(other.y - y) < 15 * pixel)) continue;
      add(pinned(part(".labels"), x, y), "text", { x: 6, y: -5, class: !isMet ? "alert" : taken.length ? "" : "best" }, kw === null ? "fails" : `${kw.toFixed(kw < 100 ? 2 : 1)} kW`);
      taken.push({ x, y });
    }
  }

  function view(x, y, to = zoom) {
    zoom = clamp(to, 1, MOST_ZOOM);
    [left, top] = [clamp(x, 0, width - width / zoom), clamp(y, 0, height - height / zoom)];
    svg.setAttribute("viewBox", `${left} ${top} ${width / zoom} ${height / zoom}`);
    const before = pixel;
    pixel = 1 / (svg.getScreenCTM()?.a || 1);
    if (pixel === before) return;
    svg.style.setProperty("--pixel", pixel);
    svg.style.setProperty("--dot", `${clamp(32 / Math.sqrt(drawn.length) / Math.sqrt(pixel), 1.3, 4)}px`);
    label();
    select(selected);
  }

  function zoomAt({ x, y }, factor) {
    const to = clamp(zoom * factor, 1, MOST_ZOOM);
    view(x - ((x - left) * zoom) / to, y - ((y - top) * zoom) / to, to);
  }

  const centre = () => ({ x: left + width / zoom / 2, y: top + height / zoom / 2 });
  const pointOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  function goTo(each, to = zoom) {
    const { x, y } = placeOf(each);
    view(x - width / to / 2, y - height / to / 2, to);
    select(each);
  }

  // The switch with the least `cost`, which is given its offset from a point.
  function nearest({ x, y }, cost) {
    const costs = drawn.map((each) => cost(placeOf(each).x - x, placeOf(each).y - y, each));
    const least = costs.reduce((first, second) => Math.min(first, second), Infinity);
    return least < Infinity ? drawn[costs.indexOf(least)] : null;
  }

  function under(event) {
    // An open switch is drawn larger, and so reaches further.
    const within = (dx, dy, { at }) => (Math.hypot(dx, dy) < REACH_PX * pixel ? Math.hypot(dx, dy) - (state.closed[at] ? 0 : 2 * pixel) : Infinity);
    const [other, found] = [byShape.get(event.target), nearest(pointOf(event), within)];
    return other?.isBus && event.type === "pointermove" ? other : (found ?? other ?? null);
  }

  function receive({ error, changes, figures, loop, canUndo, ...rest }) {
    root.classList.toggle("waiting", (waiting = Math.max(0, waiting - 1)));
    if (error) return tell(null, error);
    for (const [name, [rows, values]] of Object.entries(changes)) rows.forEach((row, at) => (state[name][row] = values[at]));
    const byValue = colouring.value.toLowerCase();
    for (const [elements, ...names] of [[switches, "closed", "lock"], [buses, "busColour", byValue === "voltage" && byValue], [branches, "colour", "conducts", byValue === "loading" && byValue]]) {
      for (const row of new Set(names.flatMap((name) => changes[name]?.[0] ?? []))) paint(elements[row]);
    }
    const violated = [...branches.filter(({ at }) => state.violated[at]), ...buses.filter(({ at }) => state.busViolated[at])];
    part(".halo").setAttribute("d", violated.map(({ shape }) => shape.getAttribute("d")).join(""));
    part(".loop").setAttribute("d", loop.map((at) => branches[at].d).join(""));
    part("dl").replaceChildren();
    for (const [name, text, isAlert] of figures) {
      add(part("dl"), "dt", {}, name);
      add(part("dl"), "dd", { class: isAlert ? "alert" : "" }, text);
    }
    options = rest.options;
    part(".options").replaceChildren();
    part(".options-title").hidden = !options.length;
    for (const option of options) {
      const { name, at } = switches[option[0]];
      const button = add(part(".options"), "button", { class: option[2] ? "" : "alert", title: describe(switches[at]) }, `${outcome(option).split(", ")[0]}: ${name}`);
      button.onpointerenter = button.onfocus = () => select(switches[at]);
      button.onclick = () => (svg.focus({ preventScroll: true }), ask("toggle", at));
    }
    part("[data-do=undo]").disabled = !canUndo;
    part("output").textContent = rest.case[1];
    // While the slider is dragged, only its latest position is asked for.
    if (slider.dataset.moved && !waiting) moveSlider();
    else if (!waiting) slider.value = rest.case[0];
    label();
    select(selected);
  }

  function moveSlider() {
    slider.dataset.moved = waiting ? "yes" : "";
    if (!waiting) ask("case", Number(slider.value));
  }

  // Each Enter goes on to the next element whose name holds the text. A whole word comes first.
  function find(text) {
    const wanted = text.trim().toLowerCase();
    const title = (each) => each.name.toLowerCase().split(", at bus")[0];
    const found = [...drawn, ...buses, ...branches].filter((each) => title(each).includes(wanted));
    const isWhole = (each) => ` ${title(each).replace(/[(),]/g, " ")} `.includes(` ${wanted} `);
    found.sort((first, second) => isWhole(second) - isWhole(first));
    if (!wanted || !found.length) return tell(null, `Nothing is called "${text}".`);
    goTo(found[(found.indexOf(selected) + 1) % found.length], Math.max(zoom, Math.sqrt(buses.length / 15), 1));
  }

  let grabbed = null;
  svg.onpointerdown = (event) => (grabbed = { point: pointOf(event), x: event.clientX, y: event.clientY, isDrag: false });
  svg.onpointermove = (event) => {
    if (!grabbed || !event.buttons) return tell(under(event) ?? selected);
    grabbed.isDrag ||= Math.hypot(event.clientX - grabbed.x, event.clientY - grabbed.y) > 4;
    if (grabbed.isDrag) view(left + grabbed.point.x - pointOf(event).x, top + grabbed.point.y - pointOf(event).y);
  };
  svg.onclick = (event) => {
    if (grabbed?.isDrag) return;
    select(under(event));
    if (selected?.isSwitch) ask(event.shiftKey ? "lock" : "toggle", selected.at);
  };
  svg.onmousedown = (event) => event.shiftKey && event.stopPropagation(); // or the notebook selects cells
  svg.addEventListener("wheel", (event) => {
    if (zoom === 1 && event.deltaY >= 0) return; // the page scrolls on
    event.preventDefault();
    zoomAt(pointOf(event), 2 ** (-(event.deltaMode ? 30 : 1) * event.deltaY / 200));
  }, { passive: false });
  svg.onkeydown = (event) => {
    const [right, down] = DIRECTIONS[event.key] ?? [];
    const onSwitch = (action) => () => selected?.isSwitch && ask(action, selected.at);
    const ahead = (dx, dy) => (dx * right + dy * down > 1e-6 ? Math.hypot(dx, dy) + 2 * Math.abs(dx * down - dy * right) : Infinity);
    const step = () => {
      const next = selected ? nearest(placeOf(selected), ahead) : nearest(centre(), (dx, dy) => Math.hypot(dx, dy));
      if (next) goTo(next);
    };
    const keys = { Enter: onSwitch("toggle"), " ": onSwitch("toggle"), l: onSwitch("lock"), u: () => ask("undo"), "+": () => zoomAt(centre(), 1.6), "-": () => zoomAt(centre(), 0.625), "/": () => part("[type=search]").focus() };
    const action = right === undefined ? (keys[event.key] ?? keys[event.key.toLowerCase()]) : step;
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  };
  for (const button of root.querySelectorAll("[data-do]")) button.onclick = () => ask(button.dataset.do);
  for (const button of root.querySelectorAll("[data-zoom]")) button.onclick = () => zoomAt(centre(), Number(button.dataset.zoom));
  part(".lock").onclick = () => ask("lock", selected.at);
  part("[type=search]").onkeydown = (event) => event.key === "Enter" && find(event.target.value);
  colouring.onchange = () => ([...branches, ...buses].forEach(paint), tell(null));
  slider.oninput = moveSlider;
  slider.onkeydown = (event) => void event.stopPropagation(); // the notebook would take the arrows

  const resizing = new ResizeObserver(() => view(left, top));
  resizing.observe(svg);
  view(0, 0);
  model.on("msg:custom", receive);
  ask("show");
  return () => (resizing.disconnect(), model.off("msg:custom", receive));
}

export default { render };
