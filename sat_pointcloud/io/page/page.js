"use strict";
// Map positions are in metres. `data.scale` holds the metres to a unit of the scan's own x, y and z.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const colours = new Map(data.classes.map((each) => [each.code, each.colour]));
const PLACE = "#ff28dc", CHOSEN = "#ffe11e", CHECKPOINT = "#28c8ff", FAINT = "#aab2be";
const map = byId("map");
const view = { x: 0, y: 0, zoom: 1, layer: "hillshade", marks: true, chosen: -1 };
const images = {};

const count = (number) => number.toLocaleString("en");
const percent = (share) => (share > 0 && share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(1)}%`);
const position = (x, y) => [x, y].map((metres, axis) => (metres / data.scale[axis]).toFixed(data.digits)).join(", ");

// Strings become text nodes, so nothing from the user's files is ever taken for markup.
function add(parent, tag, ...children) {
  const element = parent.appendChild(document.createElement(tag));
  element.append(...children);
  return element;
}

function fillTable(id, titles, rows) {
  return [titles, ...rows].map((cells, index) => {
    const row = add(byId(id), "tr");
    for (const cell of cells) add(row, index ? "td" : "th", cell);
    return row;
  }).slice(1);
}

function roundBelow(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * [5, 2, 1].find((lead) => lead * power <= limit * 1.000001);
}

function cleared(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, pen = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height };
}

// The map

const toScreen = (x, y) => [map.clientWidth / 2 + (x - view.x) * view.zoom, map.clientHeight / 2 - (y - view.y) * view.zoom];
const toMap = (left, top) => [view.x + (left - map.clientWidth / 2) / view.zoom, view.y - (top - map.clientHeight / 2) / view.zoom];

function wholeZoom() {
  const [west, south, east, north] = data.bounds;
  return 0.94 * Math.min(map.clientWidth / (east - west), map.clientHeight / (north - south));
}

function showAll() {
  const [west, south, east, north] = data.bounds;
  Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, zoom: wholeZoom() });
  drawMap();
}

function zoomBy(factor, left = map.clientWidth / 2, top = map.clientHeight / 2) {
  const [x, y] = toMap(left, top);
  view.zoom = Math.min(Math.max(view.zoom * factor, wholeZoom() / 4), 200);
  const [movedX, movedY] = toMap(left, top);
  view.x += x - movedX;
  view.y += y - movedY;
  drawMap();
}

function outline(place) {
  const path = new Path2D();
  for (const ring of place.rings) {
    ring.forEach(([x, y], index) => path[index ? "lineTo" : "moveTo"](...toScreen(place.at[0] + x, place.at[1] + y)));
  }
  return path;
}

function label(pen, text, left, top, colour) {
  Object.assign(pen, { lineWidth: 3, lineJoin: "round", strokeStyle: "#000", fillStyle: colour });
  pen.strokeText(text, left, top);
  pen.fillText(text, left, top);
}

function drawPlace(pen, place, chosen) {
  const [left, top] = toScreen(...place.at), path = outline(place);
  Object.assign(pen, { lineWidth: chosen ? 2.5 : 1.5, strokeStyle: chosen ? CHOSEN : PLACE });
  if (view.zoom < 1) path.rect(left - 3, top - 3, 6, 6);
  pen.stroke(path);
  if (chosen) {
    const reach = data.half_length * view.zoom;
    pen.lineWidth = 1;
    pen.stroke(new Path2D(`M${left - reach} ${top}h${2 * reach}M${left} ${top - reach}v${2 * reach}`));
  }
  if (chosen || place.rank <= 10 || view.zoom > 6) label(pen, place.rank, left + 4, top - 4, chosen ? CHOSEN : "#fff");
}

function drawMap() {
  const { pen, height } = cleared(map), [west, south, east, north] = data.bounds;
  const area = [...toScreen(west, north), (east - west) * view.zoom, (north - south) * view.zoom];
  const image = images[view.layer];
  pen.imageSmoothingEnabled = view.layer === "hillshade";
  if (image.complete) pen.drawImage(image, ...area);
  if (view.marks) {
    data.places.forEach((place) => drawPlace(pen, place, false));
    if (view.chosen >= 0) drawPlace(pen, data.places[view.chosen], true);
    for (const point of data.checkpoints?.points ?? []) {
      const [left, top] = toScreen(point.x * data.scale[0], point.y * data.scale[1]);
      label(pen, view.zoom > 6 ? `▲ ${point.name}` : "▲", left - 5, top + 4, CHECKPOINT);
    }
  }
  const metres = roundBelow(140 / view.zoom);
  pen.fillStyle = "#161a21cc";
  pen.fillRect(0, height - 34, metres * view.zoom + 24, 34);
  pen.fillStyle = "#fff";
  pen.fillRect(12, height - 12, metres * view.zoom, 3);
  pen.fillText(`${count(metres)} m`, 12, height - 18);
}

function placeAt(left, top) {
  const pen = map.getContext("2d");
  pen.save();
  pen.resetTransform();
  const inside = data.places.findIndex((place) => pen.isPointInPath(outline(place), left, top));
  pen.restore();
  const isNear = ([x, y]) => Math.hypot(x - left, y - top) < 10;
  return inside >= 0 ? inside : data.places.findIndex((place) => isNear(toScreen(...place.at)));
}

function listenToMap() {
  let dragged = null;
  map.onpointerdown = (event) => {
    map.setPointerCapture(event.pointerId);
    dragged = { from: toMap(event.offsetX, event.offsetY), left: event.offsetX, top: event.offsetY };
  };
  map.onpointermove = (event) => {
    const [x, y] = toMap(event.offsetX, event.offsetY);
    if (!dragged) return void (byId("cursor").value = position(x, y));
    view.x += dragged.from[0] - x;
    view.y += dragged.from[1] - y;
    drawMap();
  };
  map.onpointerup = (event) => {
    const clicked = dragged && Math.hypot(event.offsetX - dragged.left, event.offsetY - dragged.top) < 4;
    if (clicked && view.marks) choose(placeAt(event.offsetX, event.offsetY), false);
    dragged = null;
  };
  map.onpointercancel = () => (dragged = null);
  map.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoomBy(Math.exp(-event.deltaY / (event.deltaMode ? 12 : 400)), event.offsetX, event.offsetY);
  }, { passive: false });
}

// Cross-sections, whose numbers are centimetres from their place

function drawSection(canvas, section, level, ends) {
  const { pen, width, height } = cleared(canvas), reach = 100 * data.half_length;
  const ground = section.terrain.filter((z) => z !== null);
  const groundLow = Math.min(0, ...ground), groundHigh = Math.max(0, ...ground);
  // Tall trees and far noise must not flatten the terrain, which is what there is to judge.
  const low = Math.max(Math.min(groundLow, ...section.z), groundLow - 500) - 100;
  const high = Math.min(Math.max(groundHigh, ...section.z), groundHigh + 1200) + 150;
  const across = (along) => 48 + ((along + reach) / (2 * reach)) * (width - 56);
  const up = (z) => 6 + ((high - z) / (high - low)) * (height - 28);

  const inUnits = (z) => (level + z / 100) / data.scale[2];
  const step = roundBelow((inUnits(high) - inUnits(low)) / 3);
  for (let tick = Math.ceil(inUnits(low) / step); tick * step < inUnits(high); tick++) {
    const top = up(100 * (tick * step * data.scale[2] - level));
    pen.fillStyle = "#2a303b";
    pen.fillRect(48, top, width - 56, 1);
    pen.fillStyle = FAINT;
    pen.fillText(+(tick * step).toFixed(2), 4, top + 4);
  }
  pen.fillStyle = "#ffe11e55";
  pen.fillRect(across(0), 6, 1, height - 28);

  pen.beginPath();
  section.terrain.forEach((z, index) => {
    const method = section.terrain[index - 1] == null ? "moveTo" : "lineTo";
    if (z !== null) pen[method](across(reach * (2 * index / (section.terrain.length - 1) - 1)), up(z));
  });
  pen.strokeStyle = "#fff";
  pen.stroke();
  section.z.forEach((z, index) => {
    pen.fillStyle = colours.get(section.classes[index]) ?? FAINT;
    if (z >= low) pen.fillRect(across(section.along[index]) - 1.5, up(z) - 1.5, 3, 3);
  });

  pen.fillStyle = FAINT;
  const caption = `${2 * data.half_length} m; heights in ${data.height_units}; the line is the terrain`;
  for (const [text, align, along] of [[ends[0], "left", -reach], [caption, "center", 0], [ends[1], "right", reach]]) {
    pen.textAlign = align;
    pen.fillText(text, across(along), height - 6);
  }
}

function drawSections() {
  const place = data.places[view.chosen];
  if (!place) return;
  drawSection(byId("west-east"), place.sections[0], place.at[2], "WE");
  drawSection(byId("south-north"), place.sections[1], place.at[2], "SN");
}

function choose(index, fly = true) {
  const place = data.places[index];
  if (!place) return;
  view.chosen = index;
  byId("reason").textContent = `${place.rank}. ${place.reason[0].toUpperCase()}${place.reason.slice(1)}`;
  byId("position").textContent = `at ${position(...place.at)}`;
  byId("places").querySelectorAll("button").forEach((button, each) => {
    button.setAttribute("aria-pressed", each === index);
    if (each === index && fly && innerWidth > 760) button.scrollIntoView({ block: "nearest" });
  });
  if (fly) Object.assign(view, { x: place.at[0], y: place.at[1], zoom: map.clientHeight / (4 * data.half_length) });
  drawMap();
  drawSections();
}

// The panel

function listPlaces() {
  const listed = data.place_count > data.places.length ? ` The worst ${data.places.length} are shown here.` : "";
  byId("verdict").textContent = data.place_count
    ? `${count(data.place_count)} in all, on ${percent(data.doubtful_share)} of the scan.${listed}`
    : "No place stands out as doubtful.";
  data.places.forEach((place, index) => {
    const button = add(add(byId("places"), "li"), "button");
    for (const text of [place.rank, place.reason, `${count(place.area)} m²`]) add(button, "span", text);
    button.onclick = () => choose(index);
  });
}

function listCheckpoints(checkpoints) {
  const outside = checkpoints.outside_count ? ` Outside the terrain: ${count(checkpoints.outside_count)}.` : "";
  byId("accuracy").hidden = false;
  byId("accuracy-note").textContent = `The terrain less the checkpoints, in ${data.height_units}.${outside}`;
  fillTable("statistics", ["", "Count", "RMSE", "Mean", "95th pct."], checkpoints.groups.map(([name, each]) => (
    [name, count(each.count), ...[each.rmse, each.mean, each.percentile_95].map((value) => value.toFixed(3))]
  )));
  const note = (point) => (point.error === null ? "outside" : point.above_95 ? "above 95th pct." : "");
  const rows = checkpoints.points.map((point) => [point.name, note(point), point.error?.toFixed(3) ?? ""]);
  fillTable("checkpoints", ["Name", "", "Error"], rows);
}

function listClasses() {
  const rows = data.classes.map((each) => [`${each.code} ${each.name}`, count(each.points), percent(each.points / data.points)]);
  fillTable("classes", ["Class", "Points", "Share"], rows).forEach((row, index) => {
    const swatch = Object.assign(document.createElement("span"), { className: "swatch" });
    swatch.style.background = data.classes[index].colour;
    row.firstChild.prepend(swatch);
  });
}

function start() {
  document.title = `${data.name}: terrain check`;
  byId("name").textContent = data.name;
  byId("about").textContent = `${count(data.points)} points. ${data.crs ?? "No CRS"}.`;
  for (const warning of data.warnings) add(byId("warnings"), "li", warning);
  listPlaces();
  if (data.checkpoints) listCheckpoints(data.checkpoints);
  listClasses();

  for (const layer of ["hillshade", "classes"]) {
    images[layer] = Object.assign(new Image(), { onload: drawMap, src: data.images[layer] });
    byId(`show-${layer}`).onclick = () => {
      view.layer = layer;
      for (const each in images) byId(`show-${each}`).setAttribute("aria-pressed", each === layer);
      drawMap();
    };
  }
  byId("show-marks").onclick = (event) => {
    event.target.setAttribute("aria-pressed", (view.marks = !view.marks));
    drawMap();
  };
  byId("zoom-in").onclick = () => zoomBy(2);
  byId("zoom-out").onclick = () => zoomBy(0.5);
  byId("zoom-all").onclick = showAll;
  byId("previous").onclick = () => choose(view.chosen - 1);
  byId("next").onclick = () => choose(view.chosen + 1);
  onkeydown = (event) => event.altKey || choose(view.chosen + { ArrowLeft: -1, ArrowRight: 1 }[event.key]);
  onresize = () => (drawMap(), drawSections());
  listenToMap();
  byId("detail").hidden = !data.places.length;
  choose(0, false);
  showAll();
}

start();
