// Draws the tree from left to right. Users' text only ever goes in through textContent.
"use strict";

const POLL_MS = 500;
const TIGHTEST_ROW = 21, WIDEST_ROW = 50, PILL = 18, GAP = 34, MARGIN = 16, LONGEST_TEXT = 60;
// Below the smaller zoom the text is hard to read, so a larger tree scrolls instead.
const LEAST_ZOOM = 0.8, MOST_ZOOM = 1.8;
const FRAME_COLORS = ["#1f6fb2", "#c4560a", "#1d8348", "#8e44ad", "#b8253f", "#0e7c86", "#7a5c12", "#4d5661"];
const LINE_COLORS = ["#8793a3", "#e8912d", "#3fae7a", "#d6409f", "#6e56cf", "#2aa5c9", "#a18072"];

const byId = (id) => document.getElementById(id);
const shortened = (text) => (text.length > LONGEST_TEXT ? text.slice(0, LONGEST_TEXT - 1) + "…" : text);

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** Gives each distinct key a colour, and an entry in the legend. */
function palette(keys, colors, symbolOf, caption = String) {
  const chosen = new Map([...new Set(keys)].map((key, index) => [key, colors[index % colors.length]]));
  for (const [key, color] of chosen) {
    const entry = add(byId("legend"), "li");
    add(entry, "i", { class: symbolOf(key) }).style.color = color;
    entry.append(caption(key));
  }
  return chosen;
}

/** The functions that give the colour of a frame, and of an edge or a chain by its type. */
function colorings({ coloring, frames, chains }) {
  byId("legend").replaceChildren();
  const chainTypes = chains.map(([, , type]) => type);
  const symbolOf = (type) => (chainTypes.includes(type) ? "dashes" : "line");
  if (coloring === "valency") {
    const counts = frames.map((frame) => frame.valency).sort((a, b) => a - b);
    const fills = palette(counts, FRAME_COLORS, () => "dot", (count) => `${count} edge${count === 1 ? "" : "s"}`);
    const strokes = palette(chainTypes, LINE_COLORS.slice(3), symbolOf);
    return [(frame) => fills.get(frame.valency), (type) => strokes.get(type) ?? LINE_COLORS[0]];
  }
  const fills = palette(frames.map((frame) => frame.type), FRAME_COLORS, () => "dot");
  const strokes = palette([...frames.flatMap((frame) => frame.edge ?? []), ...chainTypes], LINE_COLORS, symbolOf);
  return [(frame) => fills.get(frame.type), (type) => strokes.get(type)];
}

/** Adds each frame's pill and name. All are measured together, since each measurement after a change is slow. */
function addFrames(layer, frames, fillOf) {
  const made = frames.map((frame) => {
    frame.group = add(layer, "g", { class: "frame", "data-id": frame.id });
    add(frame.group, "title", {}, `${frame.name}\n${frame.type}, id ${frame.id}`);
    const pill = add(frame.group, "rect", { y: -PILL / 2, height: PILL, rx: PILL / 2, fill: fillOf(frame) });
    const label = add(frame.group, "text", { class: "label" }, shortened(frame.label));
    return [pill, label, add(frame.group, "text", { class: "name" }, shortened(frame.name))];
  });
  const lengths = made.map(([, ...texts]) => texts.map((text) => text.getComputedTextLength()));
  made.forEach(([pill, label, name], index) => {
    const frame = frames[index], [labelLength, nameLength] = lengths[index];
    frame.pill = Math.max(PILL, labelLength + 10);
    frame.width = frame.pill + 5 + nameLength + 4;
    pill.setAttribute("width", frame.pill);
    label.setAttribute("x", frame.pill / 2);
    name.setAttribute("x", frame.pill + 5);
  });
}

/** Each leaf gets a row, and a parent sits midway between its children. `frames` are in depth-first order. */
function arrange(frames) {
  const lineage = [], row = Math.max(TIGHTEST_ROW, WIDEST_ROW - frames.length);
  let rows = 0;
  frames.forEach((frame, index) => {
    lineage[frame.depth] = frame;
    frame.parent = lineage[frame.depth - 1];
    frame.children = [];
    frame.parent?.children.push(frame);
    frame.x = frame.parent ? frame.parent.x + frame.parent.width + GAP : 0;
    if (!(frames[index + 1]?.depth > frame.depth)) frame.y = row * rows++;
  });
  for (const frame of [...frames].reverse()) {
    frame.y ??= (frame.children[0].y + frame.children.at(-1).y) / 2;
    frame.group.setAttribute("transform", `translate(${frame.x} ${frame.y})`);
  }
}

function edgePath({ parent, x, y }) {
  const start = parent.x + parent.width, middle = (start + x) / 2;
  return `M${start} ${parent.y}C${middle} ${parent.y} ${middle} ${y} ${x} ${y}`;
}

/** An arc from one pill to another. It bows to one side, so that a chain and its reverse stay apart. */
function chainPath(from, to) {
  const [a, b] = [from, to].map((frame) => ({ x: frame.x + frame.pill / 2, y: frame.y }));
  if (from === to) return `M${a.x - 5} ${a.y - PILL / 2}c-12 -20 22 -20 10 0`;
  const [dx, dy] = [b.x - a.x, b.y - a.y], bow = 0.15 + 25 / Math.hypot(dx, dy);
  const via = { x: (a.x + b.x) / 2 + dy * bow, y: (a.y + b.y) / 2 - dx * bow };
  const rim = (centre, frame) => {
    const reach = Math.hypot((via.x - centre.x) / (frame.pill / 2 + 2), (via.y - centre.y) / (PILL / 2 + 2));
    return `${centre.x + (via.x - centre.x) / reach} ${centre.y + (via.y - centre.y) / reach}`;
  };
  return `M${rim(a, from)}Q${via.x} ${via.y} ${rim(b, to)}`;
}

function fit() {
  const svg = byId("graph"), box = byId("drawing").getBBox(), room = svg.parentElement;
  const [width, height] = [box.width + 2 * MARGIN, box.height + 2 * MARGIN];
  const zoom = Math.max(LEAST_ZOOM, Math.min(MOST_ZOOM, room.offsetWidth / width, room.offsetHeight / height));
  svg.setAttribute("viewBox", `${box.x - MARGIN} ${box.y - MARGIN} ${width} ${height}`);
  svg.setAttribute("width", Math.floor(width * zoom) - 1);
  svg.setAttribute("height", Math.floor(height * zoom) - 1);
}

function draw(graph) {
  const { title, total, frames, chains, buttons } = graph;
  document.title = byId("title").textContent = title;
  const part = frames.length < total ? `the first ${frames.length} of ` : "";
  byId("count").textContent = `${part}${total} frame${total === 1 ? "" : "s"}`;
  if (!byId("buttons").hasChildNodes()) {
    buttons.forEach((label, index) => (add(byId("buttons"), "button", {}, label).onclick = () => press(index)));
  }

  const [fillOf, strokeOf] = colorings(graph), drawing = byId("drawing");
  drawing.replaceChildren();
  const lines = add(drawing, "g");
  addFrames(add(drawing, "g"), frames, fillOf);
  arrange(frames);
  for (const frame of frames.filter((each) => each.parent)) {
    add(lines, "path", { class: "edge", d: edgePath(frame), stroke: strokeOf(frame.edge) });
  }
  const frameOf = new Map(frames.map((frame) => [frame.id, frame]));
  for (const [o, p, type] of chains.filter(([o, p]) => frameOf.has(o) && frameOf.has(p))) {
    add(lines, "path", { class: "chain", d: chainPath(frameOf.get(o), frameOf.get(p)), stroke: strokeOf(type) });
  }
  fit();
}

const GONE = "The server does not answer. This is the last picture that it sent.";

async function press(index) {
  const headers = { "X-Token": document.querySelector("meta[name=token]").content };
  const reply = await fetch(`buttons/${index}`, { method: "POST", headers }).catch(() => null);
  byId("status").textContent = !reply ? GONE : reply.ok ? "" : await reply.text();
}

async function follow() {
  for (let shown = null; ; await new Promise((wake) => setTimeout(wake, POLL_MS))) {
    const text = await fetch("graph.json").then((reply) => (reply.ok ? reply.text() : null)).catch(() => null);
    if (text === null) byId("status").textContent = GONE;
    else if (byId("status").textContent === GONE) byId("status").textContent = "";
    if (text !== null && text !== shown) draw(JSON.parse((shown = text)));
  }
}

addEventListener("resize", fit);
follow();
