"use strict";
const [map, tip, scale, where, legend, source] = ["map", "tip", "scale", "where", "legend", "data"].map(
  (id) => document.getElementById(id));
const { origin, size, layers, marks, lattice, notServed, power, types, reachLabel, isRange } = JSON.parse(source.textContent);
const pen = map.getContext("2d"), image = document.createElement("canvas"), pointers = new Map();
const view = { x: 0, y: 0, zoom: 1, fitted: 1 }; // the origin's pixel, and pixels to a metre
const MOST_LISTED = 12, MOST_LABELS = 400, NEAR = 14;
const CLOSEST_DOTS = 2; // pixels. A denser lattice shows once it is zoomed
const HEXAGON = "M1.3 0L.65 1.13H-.65L-1.3 0L-.65-1.13H.65Z";
const SHAPES = { // from the bottom up
  site: "M-.8-.8H.8V.8H-.8Z", sensor: "M-.9 0A.9.9 0 1 0 .9 0A.9.9 0 1 0-.9 0", stop: "M-1-1H1V1H-1Z",
  installed: "M0-1.2L1.2 0L0 1.2L-1.2 0Z", charger: "M0-1.3L1.15.75H-1.15Z",
  depot: "M0-1.7L.4-.5H1.6L.6.2L1 1.4L0 .7L-1 1.4L-.6.2L-1.6-.5H-.4Z",
  "exposed spot": HEXAGON, "exposed over its limit": HEXAGON,
  "partly served": "M-.8 0A.8.8 0 1 0 .8 0A.8.8 0 1 0-.8 0",
  "worst served position": "M-1.1 0A1.1 1.1 0 1 0 1.1 0A1.1 1.1 0 1 0-1.1 0",
  point: "M-.5 0A.5.5 0 1 0 .5 0A.5.5 0 1 0-.5 0",
  "not served": "M0-.3L.6-.9L.9-.6L.3 0L.9.6L.6.9L0 .3L-.6.9L-.9.6L-.3 0L-.9-.6L-.6-.9Z",
};
const kinds = Object.keys(SHAPES), shapes = new Map(kinds.map((kind) => [kind, new Path2D(SHAPES[kind])]));
const stacked = kinds.flatMap((kind) => marks.filter((mark) => mark.kind === kind));
let chosen = null, waiting = false, steps = null; // the heat map's, once they are unpacked

function pathOf(lines) {
  const path = new Path2D();
  for (const line of lines)
    for (let k = 0; k < line.length; k += 2) path[k ? "lineTo" : "moveTo"](line[k], line[k + 1]);
  return path;
}

// A browser is slow over one huge path, and over very many small ones.
const inBatches = (lines) => Array.from({ length: Math.ceil(lines.length / 200) },
  (_, batch) => pathOf(lines.slice(200 * batch, 200 * batch + 200)));
const pixelOf = ({ at }) => [view.x + at[0] * view.zoom, view.y - at[1] * view.zoom];
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

for (const layer of layers) Object.assign(layer, { strokes: inBatches(layer.lines), shape: pathOf(layer.rings) });
for (const mark of marks) Object.assign(mark, { reach: mark.rings.map(pathOf), serves: [] });
for (const mark of marks) {
  mark.servers = (mark.servers ?? []).map((row) => marks[row]);
  for (const server of mark.servers) server.serves.push(mark);
}
const regions = marks.filter((mark) => mark.polygon);
for (const region of regions) region.shape = pathOf(region.polygon);
const linesTo = (mark, others) =>
  others.filter((other) => !mark.polygon && !other.polygon).map((other) => [...mark.at, ...other.at]);
const links = inBatches(marks.flatMap((mark) => linesTo(mark, mark.servers.slice(0, 1))));

function isInView(mark) {
  const [x, y] = pixelOf(mark);
  return x > -20 && y > -20 && x < view.width + 20 && y < view.height + 20;
}

function stroke(path, colour, pixels, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: pixels / view.zoom });
  pen.setLineDash(dashes.map((dash) => dash / view.zoom));
  pen.stroke(path);
}

function fill(path, colour) {
  pen.fillStyle = colour;
  pen.fill(path);
}

// The angles are in degrees, clockwise from north.
function paintSector(on, radius, first, span, colour) {
  const sector = new Path2D("M0 0"), radians = (bearing) => ((bearing - 90) * Math.PI) / 180;
  sector.arc(0, 0, radius, radians(first), radians(first + span));
  on.fillStyle = colour;
  on.fill(sector);
}

function paintMark(on, mark, [x, y], radius) {
  const unit = radius * devicePixelRatio;
  on.setTransform(unit, 0, 0, unit, x * devicePixelRatio, y * devicePixelRatio);
  if (mark.facing) paintSector(on, 2.6, mark.facing[0] - mark.facing[1] / 2, mark.facing[1], "#33333340");
  if (mark.isWorst) {
    Object.assign(on, { strokeStyle: "#CC79A7", lineWidth: 0.4 });
    on.stroke(new Path2D("M-1.6 0A1.6 1.6 0 1 0 1.6 0A1.6 1.6 0 1 0-1.6 0"));
  }
  Object.assign(on, { fillStyle: mark.colour, strokeStyle: mark.kind === "site" ? mark.colour : "#000", lineWidth: 0.14 });
  if (mark.kind === "worst served position") on.lineWidth = 0.3;
  if (mark.heading !== undefined) {
    on.save();
    on.rotate((mark.heading * Math.PI) / 180);
    on.lineWidth = 0.25;
    on.stroke(new Path2D("M0 0V-3.6M-.6-2.7L0-3.6L.6-2.7"));
    on.restore();
  }
  if (mark.kind !== "site") on.fill(shapes.get(mark.kind));
  if (mark.kind !== "point" || mark === chosen) on.stroke(shapes.get(mark.kind));
  if (mark.part) paintSector(on, 0.8, 0, 360 * mark.part, "#333");
}

// Only the dots in view, each run of them as one dotted line.
function paintLattice({ corner, step, runs, colour }, rank) {
  const pixels = step * view.zoom, [left, bottom] = pixelOf({ at: corner }), lines = [];
  if (pixels < CLOSEST_DOTS) return;
  for (const [column, row, count] of runs) {
    const first = Math.max(column, Math.floor(-left / pixels)), y = bottom - row * pixels;
    const last = Math.min(column + count - 1, Math.ceil((view.width - left) / pixels));
    if (first > last || y < -5 || y > view.height + 5) continue;
    lines.push([first, last + 0.5].flatMap((at) => [corner[0] + at * step, corner[1] + row * step]));
  }
  pen.lineCap = "round";
  for (const path of inBatches(lines)) stroke(path, colour, Math.min(0.2 * pixels, 3) * (1 + rank), [0, pixels]);
  pen.lineCap = "butt";
}

function paint() {
  waiting = false;
  const ratio = devicePixelRatio, { clientWidth: width, clientHeight: height } = map;
  Object.assign(map, { width: width * ratio, height: height * ratio });
  Object.assign(view, { width, height });
  const shown = stacked.filter(isInView);
  const crowding = Math.max(0.3, Math.min(1, Math.sqrt(400 / shown.length)));
  pen.setTransform(ratio * view.zoom, 0, 0, -ratio * view.zoom, ratio * view.x, ratio * view.y);
  pen.lineJoin = "round";
  if (steps) {
    const [left, bottom, right, top] = power.area;
    pen.save();
    pen.scale(1, -1);
    pen.drawImage(image, left, -top, right - left, top - bottom);
    pen.restore();
  }
  const lit = chosen && !chosen.polygon ? [chosen, ...chosen.servers] : [];
  for (const mark of marks.filter((mark) => mark.shaded && mark.reach.length)) {
    fill(mark.reach[0], mark.colour + (lit.length ? "10" : "24"));
    stroke(mark.reach[0], mark.colour + (lit.length ? "50" : "b0"), 0.8);
  }
  for (const mark of marks.filter((mark) => mark.outlined && mark.reach.length))
    stroke(mark.reach[0], mark.colour + (lit.length ? "50" : "e0"), 0.9);
  for (const mark of lit.filter((mark) => mark.shaded || isRange || mark === chosen))
    mark.reach.forEach((ring, lowest) => {
      if (mark.shaded && !lowest) fill(ring, mark.colour + "40");
      stroke(ring, mark.colour, 1.8, lowest ? [3, 3] : []);
    });
  for (const layer of layers) {
    for (const path of layer.strokes) stroke(path, layer.colour, 1.3 * layer.width * crowding);
    fill(layer.shape, layer.fill);
    stroke(layer.shape, layer.colour, 0.8);
  }
  lattice.forEach(paintLattice);
  if (chosen?.polygon) stroke(chosen.shape, chosen.fault ? "#C8102E" : chosen.colour, 4);
  for (const path of links) stroke(path, lit.length ? "#3334" : "#333a", 0.7);
  if (chosen) stroke(pathOf(linesTo(chosen, [...chosen.servers, ...chosen.serves])), "#000", 1.5);
  pen.setLineDash([]);
  for (const mark of shown) paintMark(pen, mark, pixelOf(mark), mark === chosen ? 10 : 7 * crowding);
  paintLabels(shown);
  const most = 150 / view.zoom, decade = 10 ** Math.floor(Math.log10(most));
  const metres = +(decade * [5, 2, 1].find((step) => step * decade <= most * 1.000001)).toPrecision(1);
  scale.textContent = `${metres} m`;
  scale.style.width = `${metres * view.zoom}px`;
}

// Devices have their numbers and, once few are in view, points and regions their ids. None is written over another.
function paintLabels(shown) {
  const taken = [], devices = shown.filter((mark) => mark.label).reverse();
  const points = shown.length < 70 ? shown.filter((mark) => ["point", "partly served", "not served"].includes(mark.kind)) : [];
  const named = regions.filter(isInView);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, textBaseline: "middle" });
  for (const mark of devices.length > MOST_LABELS ? [] : [...devices, ...points, ...(named.length < 70 ? named : [])]) {
    pen.font = `${mark.label && mark.kind !== "sensor" ? "bold 13px" : "11px"} system-ui, sans-serif`;
    pen.fillStyle = mark.fault ? "#C03A00" : mark.label || mark.part ? "#000" : mark.colour;
    const text = mark.label ?? mark.name, width = pen.measureText(text).width, [x, y] = pixelOf(mark);
    const free = [[x + 7, y - 9], [x - 7 - width, y - 9], [x + 7, y + 11], [x - 7 - width, y + 11]].find(
      ([u, v]) => taken.every(([left, middle, right]) => u > right || u + width < left || Math.abs(v - middle) > 12));
    if (!free) continue;
    taken.push([...free, free[0] + width]);
    pen.strokeText(text, ...free);
    pen.fillText(text, ...free);
  }
}

function repaint() {
  if (!waiting) requestAnimationFrame(paint);
  waiting = true;
}

function add(parent, tag, textContent = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent, className }));
}

function describe(mark) {
  add(tip, "div", mark.name);
  if (mark.fault) add(tip, "div", mark.fault, "fault");
  for (const fact of mark.facts) add(tip, "div", fact);
  const link = (other, point, server) => {
    const loss = point.losses?.[point.servers.indexOf(server)];
    return other.name + (loss === undefined ? "" : `, wall loss ${loss} dB`);
  };
  for (const [title, lines] of [
    ["served by", mark.servers.map((server) => link(server, mark, server))],
    ["serves", mark.serves.map((point) => link(point, point, mark))],
  ]) {
    if (lines.length) add(tip, "div", `${title} ${lines.length}:`);
    for (const line of lines.slice(0, MOST_LISTED)) add(tip, "div", line, "link");
    if (lines.length > MOST_LISTED) add(tip, "div", `and ${lines.length - MOST_LISTED} more`, "link");
  }
}

async function unpackHeat() {
  const packed = new Blob([Uint8Array.from(atob(power.steps), (letter) => letter.charCodeAt(0))]);
  const unpacked = new Response(packed.stream().pipeThrough(new DecompressionStream("deflate")));
  steps = new Uint8Array(await unpacked.arrayBuffer());
  const { width, height } = Object.assign(image, { width: power.width, height: steps.length / power.width });
  const colours = power.colours.map((hex) => [...[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)), 255]);
  const pixels = new ImageData(width, height);
  steps.forEach((step, at) => pixels.data.set(colours[step], 4 * at));
  image.getContext("2d").putImageData(pixels, 0, 0);
  repaint();
}

const levelText = (level) => level.toFixed(1).replace("-", "−");

function levelAt([x, y]) {
  if (!steps) return "";
  const [left, bottom, right, top] = power.area;
  const [across, down] = [(x - left) / (right - left), (top - y) / (top - bottom)];
  if (Math.min(across, down) < 0 || Math.max(across, down) >= 1) return "";
  const step = steps[Math.floor(down * image.height) * image.width + Math.floor(across * image.width)];
  const level = `${levelText(power.low + power.step * (step || 1))} ${power.unit}`;
  return step === 0 ? `under ${level}` : step === 255 ? `over ${level}` : level;
}

function colourBar() {
  const entry = add(legend, "span", power.label, "bar"), bar = add(entry, "div");
  const count = Math.ceil((power.high - power.low) / power.step);
  const share = (level) => `${(100 * (level - power.low)) / (count * power.step)}%`;
  bar.style.background = `linear-gradient(90deg, ${power.colours.slice(0, count)})`;
  for (const [level] of power.marks) add(bar, "div").style.left = share(level);
  bar.before(` ${levelText(power.low)}`);
  const needed = power.marks.map(([level, words]) => `${levelText(level)} ${words}`).join(", ");
  entry.append(`${levelText(power.high)}; marked: ${needed}`);
}

function regionsAt([x, y]) {
  pen.resetTransform();
  return regions.filter(({ shape }) => pen.isPointInPath(shape, (x - view.x) / view.zoom, (view.y - y) / view.zoom, "evenodd"));
}

// Tells of the nearest mark and of any that it hides, or else of the regions there. Without a pixel it tells of none.
function pointAt(pixel) {
  const near = pixel ? marks.filter((mark) => !mark.polygon && apart(pixelOf(mark), pixel) < NEAR) : [];
  near.sort((a, b) => apart(pixelOf(a), pixel) - apart(pixelOf(b), pixel));
  if (pixel && !near.length) near.push(...regionsAt(pixel));
  const [nearest = null] = near;
  if (nearest !== chosen) repaint();
  chosen = nearest;
  tip.replaceChildren();
  if ((tip.hidden = !chosen)) return;
  near.filter((mark) => mark === chosen || mark.polygon || (mark.kind !== "site" && apart(pixelOf(mark), pixelOf(chosen)) < 1))
    .slice(0, 4).forEach((mark, count) => { if (count) add(tip, "hr"); describe(mark); });
  tip.style.left = tip.style.top = 0;
  const [x, y] = pixel, left = x + 40 + tip.offsetWidth < map.clientWidth ? x + 40 : x - 40 - tip.offsetWidth;
  tip.style.left = `${Math.max(0, left)}px`;
  tip.style.top = `${Math.max(0, Math.min(y + 20, map.clientHeight - tip.offsetHeight))}px`;
}

// Scales the map about one pixel, and carries that pixel to another.
function move(factor, from = [map.clientWidth / 2, map.clientHeight / 2], to = from) {
  const zoom = Math.max(view.fitted / 4, Math.min(view.zoom * factor, Math.max(2000, 20 * view.fitted)));
  const [x, y] = [view.x, view.y].map((at, axis) => to[axis] + ((at - from[axis]) * zoom) / view.zoom);
  Object.assign(view, { x, y, zoom });
  pointAt(null);
  repaint();
}

function fit() {
  const { clientWidth: width, clientHeight: height } = map, zoom = Math.min(width / size[0], height / size[1]) || 1;
  Object.assign(view, { x: (width - size[0] * zoom) / 2, y: (height + size[1] * zoom) / 2, zoom, fitted: zoom });
  move(1);
}

function locate(pixel) {
  const at = [pixel[0] - view.x, view.y - pixel[1]].map((pixels) => pixels / view.zoom);
  const [x, y] = at.map((metres, axis) => (origin[axis] + metres).toFixed(2));
  where.textContent = [`x ${x} m, y ${y} m`, levelAt(at)].filter(Boolean).join(": ");
}

const pixelAt = (event) => [event.offsetX, event.offsetY];
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pace = event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002; // lines, a touchpad's pinch, pixels
  move(Math.exp(-Math.max(-1, Math.min(event.deltaY * pace, 1))), pixelAt(event));
}, { passive: false });
map.onpointerdown = (event) => {
  map.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, pixelAt(event));
  pointAt(pixelAt(event));
  locate(pixelAt(event));
};
map.onpointermove = (event) => {
  const now = pixelAt(event), before = pointers.get(event.pointerId);
  locate(now);
  if (!before) return pointAt(now);
  const [, other] = [...pointers].find(([id]) => id !== event.pointerId) ?? [];
  const middle = (pixel) => pixel.map((at, axis) => (at + other[axis]) / 2);
  if (other) move(apart(now, other) / apart(before, other) || 1, middle(before), middle(now));
  else if (chosen && apart(before, now) < 4) return; // a tap that wobbles is no drag
  else move(1, before, now);
  pointers.set(event.pointerId, now);
};
map.onpointerup = map.onpointercancel = (event) => pointers.delete(event.pointerId);
map.onpointerleave = (event) => event.pointerType === "mouse" && pointAt(null);
document.getElementById("in").onclick = () => move(2);
document.getElementById("out").onclick = () => move(0.5);
document.getElementById("fit").onclick = fit;
onresize = () => (view.zoom === view.fitted ? fit() : repaint());

function key(label, background = "none") {
  const entry = add(legend, "span"), swatch = add(entry, "canvas");
  Object.assign(swatch, { width: 22 * devicePixelRatio, height: 16 * devicePixelRatio }).style.background = background;
  entry.append(label);
  return swatch.getContext("2d");
}

for (const { label, colour, fill, width, lines, rings, is_wall } of layers.filter((layer) => layer.label)) {
  const isArea = rings.length && !is_wall;
  const { canvas } = key(label, isArea ? fill : `linear-gradient(${colour} 0 0) center / 100% ${2 * width}px no-repeat`);
  if (isArea && lines.length) canvas.style.boxShadow = `inset 0 0 0 2px ${colour}`;
}
lattice.forEach(({ label, colour }, rank) => paintMark(key(label), { kind: "point", colour }, [11, 8], 4 + 2 * rank));
for (const { label, kind, colour } of types) paintMark(key(label), { kind, colour }, [11, 8], 6);
for (const { kind, colour, part } of kinds.flatMap((kind) => marks.find((mark) => mark.kind === kind) ?? []))
  if (kind !== types[0]?.kind)
    paintMark(key(kind === "not served" ? notServed : kind), { kind, colour, part: part === undefined ? 0 : 0.65 }, [11, 8], 6);
const facing = marks.find((mark) => mark.facing)?.facing, point = { kind: "point", colour: "#0072B2" };
if (facing) paintMark(key(`a point receives from these ${facing[1]}°`), { ...point, facing: [0, facing[1]] }, [11, 11], 4);
if (marks.some((mark) => mark.isWorst)) paintMark(key("worst served"), { ...point, isWorst: true }, [11, 8], 4);
const shaded = marks.find((mark) => (mark.shaded || mark.outlined) && mark.rings[0]?.length);
if (shaded) {
  const widest = `widest ${reachLabel}${reachLabel === "reach" ? " of any point" : ""} (dashed: the narrowest)`;
  const colour = types.length ? "#7F7F7F" : shaded.colour;
  const look = shaded.shaded ? colour + "50" : `linear-gradient(${colour} 0 0) center / 100% 1px no-repeat`;
  key(shaded.rings[1] ? widest : reachLabel, look);
}
if (power) colourBar();
const unpacking = power && unpackHeat();
fit();
