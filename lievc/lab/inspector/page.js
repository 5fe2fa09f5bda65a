"use strict";

const $ = (id) => document.getElementById(id);
const stream = JSON.parse($("stream").textContent);

// Okabe and Ito's colors, which readers with color blindness can tell apart.
const INTRA_COLOR = "#d55e00";
const PALETTE = ["#0072b2", "#009e73", "#f0e442", "#cc79a7", "#56b4e9", "#e69f00", "#ffffff", "#888888"];
const KIND_COLORS = { I: INTRA_COLOR, P: "#009e73", B: "#56b4e9" };
const MODE_COLORS = { intra: INTRA_COLOR, "sent motion": PALETTE[2], merge: PALETTE[1], skip: PALETTE[0] };
const HEAT = ["#1b0c41", "#56106e", "#922568", "#cc4248", "#f37819", "#fac228", "#fcffa4"];
const BITS_PER_PIXEL_STEPS = [0.003, 0.01, 0.03, 0.1, 0.3, 1];
const PAST_COLOR = "#4dd2ff", FUTURE_COLOR = "#ff8ad8", LIE_COLOR = "#fff04d";
// Deformations move a pixel far less than vectors do.
const LIE_MAGNIFICATION = 4;
const LIE_GRID = 8;
const LARGEST_CANVAS_SIDE = 8192;

let position = 0;
let pointer = null;

function blocksOf(frame) {
  const fields = Object.entries(frame.columns);
  frame.blocks ??= frame.columns.x.map((_, i) => Object.fromEntries(fields.map(([key, column]) => [key, column[i]])));
  return frame.blocks;
}

const sum = (values) => values.reduce((a, b) => a + b, 0);
const percent = (part, whole) => `${((100 * part) / (whole || 1)).toFixed(1)}%`;
const isIntra = (block) => block.predictor < 0;
const isDeformed = (block) => block.deformation.flat().some(Boolean);
const modeOf = (block) => (isIntra(block) ? "intra" : block.skip ? "skip" : block.merge ? "merge" : "sent motion");
const predictorOf = (block, frame) => (isIntra(block) ? "intra" : frame.predictors[block.predictor]);
const usedSides = (block) => (isIntra(block) ? [] : [0, 1].filter((side) => block.reference[side] >= 0));
const visibleArea = (block) =>
  Math.min(block.width, stream.width - block.x) * Math.min(block.height, stream.height - block.y);

// Each way of coloring gives a block its label, its color, and its place in the legend.
const FILLS = {
  predictor: (block, frame) => [predictorOf(block, frame), PALETTE[block.predictor] ?? INTRA_COLOR, block.predictor],
  mode: (block) => [modeOf(block), MODE_COLORS[modeOf(block)], Object.keys(MODE_COLORS).indexOf(modeOf(block))],
  bits(block) {
    const step = BITS_PER_PIXEL_STEPS.filter((limit) => block.bits / visibleArea(block) >= limit).length;
    const label = step ? `≥ ${BITS_PER_PIXEL_STEPS[step - 1]}` : `< ${BITS_PER_PIXEL_STEPS[0]}`;
    return [`${label} bpp`, HEAT[step], step];
  },
  qp(block, frame) {
    const step = Math.round((HEAT.length - 1) / 2 + (frame.qp - block.qp) / 2);
    return [`QP ${block.qp}`, HEAT[Math.max(0, Math.min(HEAT.length - 1, step))], block.qp];
  },
};

// Names come from the stream, so they enter the page only as text nodes.
function element(tag, children = [], style = {}) {
  const node = document.createElement(tag);
  node.append(...children);
  Object.assign(node.style, style);
  return node;
}

const tableRow = (cells) => element("tr", cells.map((cell) => element("td", [cell])));
const legendEntry = (label, color) => element("li", [element("i", [], { background: color }), label]);

function drawFill(pen, frame, colorOf) {
  const shares = new Map();
  pen.globalAlpha = 0.55;
  for (const block of blocksOf(frame)) {
    const [label, color, order] = colorOf(block, frame);
    pen.fillStyle = color;
    pen.fillRect(block.x, block.y, block.width, block.height);
    shares.set(label, { label, color, order, area: (shares.get(label)?.area ?? 0) + visibleArea(block) });
  }
  pen.globalAlpha = 1;
  return [...shares.values()]
    .sort((a, b) => a.order - b.order)
    .map(({ label, color, area }) => legendEntry(`${label}: ${percent(area, stream.width * stream.height)}`, color));
}

// A dark edge keeps lines visible on any picture. `pixel` is the size of a screen pixel in the picture.
function strokeOutlined(pen, path, color, width, pixel) {
  for (const [style, extra] of [["rgb(0 0 0 / 45%)", 1.5], [color, 0]]) {
    pen.strokeStyle = style;
    pen.lineWidth = (width + extra) * pixel;
    pen.stroke(path);
  }
}

function addArrow(path, x, y, dx, dy, pixel) {
  const angle = Math.atan2(dy, dx);
  const head = Math.min(5 * pixel, Math.hypot(dx, dy) / 2);
  path.moveTo(x, y);
  path.lineTo(x + dx + 0.01 * pixel, y + dy); // a zero vector shows as a dot
  for (const turn of [-0.5, 0.5]) {
    path.moveTo(x + dx, y + dy);
    path.lineTo(x + dx - head * Math.cos(angle + turn), y + dy - head * Math.sin(angle + turn));
  }
}

function drawPartition(pen, frame, pixel) {
  const path = new Path2D();
  for (const block of blocksOf(frame)) path.rect(block.x, block.y, block.width, block.height);
  strokeOutlined(pen, path, "rgb(255 255 255 / 70%)", 0.8, pixel);
}

function drawMotion(pen, frame, gain, pixel) {
  const past = new Path2D(), future = new Path2D();
  for (const block of blocksOf(frame)) {
    const x = block.x + Math.min(block.width, stream.width - block.x) / 2;
    const y = block.y + Math.min(block.height, stream.height - block.y) / 2;
    for (const side of usedSides(block)) {
      const [dx, dy] = block.vector[side];
      addArrow(block.reference[side] < frame.index ? past : future, x, y, gain * dx, gain * dy, pixel);
    }
  }
  strokeOutlined(pen, future, FUTURE_COLOR, 1.4, pixel);
  strokeOutlined(pen, past, PAST_COLOR, 1.4, pixel);
  return [
    legendEntry(`vector into the past, ×${gain}`, PAST_COLOR),
    legendEntry(`vector into the future, ×${gain}`, FUTURE_COLOR),
  ];
}

function drawLieField(pen, frame, gain, pixel) {
  const path = new Path2D();
  const deformed = blocksOf(frame).filter(isDeformed);
  for (const block of deformed) {
    const [[xx, xy], [yx, yy]] = block.deformation;
    const stepX = Math.min(LIE_GRID, block.width / 2), stepY = Math.min(LIE_GRID, block.height / 2);
    const centerX = block.x + block.width / 2, centerY = block.y + block.height / 2;
    for (let y = (stepY - block.height) / 2; y < block.height / 2; y += stepY) {
      for (let x = (stepX - block.width) / 2; x < block.width / 2; x += stepX) {
        addArrow(path, centerX + x, centerY + y, gain * (xx * x + xy * y), gain * (yx * x + yy * y), pixel);
      }
    }
  }
  strokeOutlined(pen, path, LIE_COLOR, 1.1, pixel);
  return [legendEntry(`Lie field of ${deformed.length} blocks, ×${gain}`, LIE_COLOR)];
}

function zoomFactor() {
  if ($("zoom").value !== "fit") return Number($("zoom").value);
  return Math.min($("viewport").clientWidth / stream.width, (0.75 * innerHeight) / stream.height);
}

function drawStage(frame) {
  const zoom = zoomFactor(), canvas = $("overlay"), gain = Number($("gain").value);
  const scale = Math.min(zoom * devicePixelRatio, LARGEST_CANVAS_SIDE / Math.max(stream.width, stream.height));
  Object.assign($("stage").style, { width: `${zoom * stream.width}px`, height: `${zoom * stream.height}px` });
  $("image").src = frame[$("base").value];
  $("image").className = $("base").value;
  canvas.width = Math.ceil(scale * stream.width);
  canvas.height = Math.ceil(scale * stream.height);
  const pen = canvas.getContext("2d"), colorOf = FILLS[$("fill").value];
  pen.scale(canvas.width / stream.width, canvas.height / stream.height);
  pen.lineCap = "round";
  const legend = colorOf ? drawFill(pen, frame, colorOf) : [];
  if ($("partition").checked) drawPartition(pen, frame, 1 / zoom);
  if ($("motion").checked) legend.push(...drawMotion(pen, frame, gain, 1 / zoom));
  if ($("lie").checked) legend.push(...drawLieField(pen, frame, LIE_MAGNIFICATION * gain, 1 / zoom));
  $("legend").replaceChildren(...legend);
}

const totalBits = new Map();
for (const frame of stream.frames) {
  for (const [name, bits] of Object.entries(frame.elements)) totalBits.set(name, (totalBits.get(name) ?? 0) + bits);
}

function showElements(frame) {
  const inFrame = sum(Object.values(frame.elements)), inAll = sum([...totalBits.values()]);
  const count = (bits) => Math.round(bits).toLocaleString("en");
  const rows = [...totalBits]
    .filter(([, total]) => total > 0)
    .sort((a, b) => b[1] - a[1])
    .map(([name, total]) => {
      const bits = frame.elements[name] ?? 0;
      const bar = element("i", [], { width: percent(bits, inFrame) });
      return [name.replaceAll("_", " "), count(bits), bar, percent(total, inAll)];
    });
  $("elements").replaceChildren(...[...rows, ["total", count(inFrame), "", count(inAll)]].map(tableRow));
}

function describeBlock(block, frame) {
  const rows = [
    ["block", `${block.width}×${block.height} at ${block.x}, ${block.y}`],
    ["cost", `${block.bits.toFixed(1)} bits at QP ${block.qp}`],
  ];
  if (isIntra(block)) return [...rows, ["intra mode", `${block.intra_mode}`]];
  rows.push(["predictor", `${predictorOf(block, frame)}, ${modeOf(block)}`]);
  for (const side of usedSides(block)) {
    rows.push([`from frame ${block.reference[side]}`, `${block.vector[side].join(", ")} pixels`]);
  }
  if (block.parameters.some(Boolean)) rows.push(["parameters", block.parameters.join(" ").replace(/( 0)+$/, "")]);
  if (isDeformed(block)) rows.push(["deformation", block.deformation.map((row) => row.join(", ")).join("; ")]);
  return rows;
}

function showBlock() {
  const frame = stream.frames[position];
  const covers = (b) => b.x <= pointer.x && pointer.x < b.x + b.width && b.y <= pointer.y && pointer.y < b.y + b.height;
  const block = pointer && blocksOf(frame).find(covers);
  $("cursor").hidden = !block;
  $("block").replaceChildren(...(block ? describeBlock(block, frame) : [["Point at the picture."]]).map(tableRow));
  if (!block) return;
  const across = (length) => `${(100 * length) / stream.width}%`, down = (length) => `${(100 * length) / stream.height}%`;
  const outline = { left: across(block.x), top: down(block.y), width: across(block.width), height: down(block.height) };
  Object.assign($("cursor").style, outline);
}

const describeFrame = (frame) =>
  `Frame ${frame.index}: ${frame.kind}, layer ${frame.layer}, QP ${frame.qp}, ${frame.bytes.toLocaleString("en")} bytes`;

function show(wanted = position) {
  position = Math.max(0, Math.min(stream.frames.length - 1, wanted));
  const frame = stream.frames[position];
  $("status").textContent = `${describeFrame(frame)}, ${frame.columns.x.length} blocks`;
  [...$("timeline").children].forEach((bar, i) => bar.classList.toggle("current", i === position));
  drawStage(frame);
  showElements(frame);
  showBlock();
}

const mostBytes = Math.max(...stream.frames.map((frame) => frame.bytes));
stream.frames.forEach((frame, i) => {
  const height = percent(Math.sqrt(frame.bytes), Math.sqrt(mostBytes));
  const bar = element("div", [], { height, background: KIND_COLORS[frame.kind] });
  const slot = element("div", [bar]);
  slot.title = describeFrame(frame);
  slot.onclick = () => show(i);
  $("timeline").append(slot);
});

$("previous").onclick = () => show(position - 1);
$("next").onclick = () => show(position + 1);
$("controls").onchange = onresize = () => show();
onkeydown = (event) => {
  const wanted = { ArrowLeft: position - 1, ArrowRight: position + 1, Home: 0, End: Infinity }[event.key];
  if (wanted === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(wanted);
};
$("stage").onpointermove = $("stage").onpointerdown = (event) => {
  const box = $("stage").getBoundingClientRect();
  pointer = {
    x: ((event.clientX - box.left) * stream.width) / box.width,
    y: ((event.clientY - box.top) * stream.height) / box.height,
  };
  showBlock();
};
show();
