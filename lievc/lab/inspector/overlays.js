// What the encoder chose, drawn over a picture.

// Okabe and Ito's colors, which readers with color blindness can tell apart.
const INTRA_COLOR = "#d55e00";
const PALETTE = ["#0072b2", "#009e73", "#f0e442", "#cc79a7", "#56b4e9", "#e69f00", "#ffffff", "#888888"];
const INTRA_PREDICTOR_COLORS = ["#8a2be2", "#ff3b6b", "#ffc49b", "#7a2e00"];
const MODE_COLORS = { intra: INTRA_COLOR, "sent motion": PALETTE[2], merge: PALETTE[1], skip: PALETTE[0] };
const DIRECTION_COLORS = { past: "#4dd2ff", future: "#ff8ad8", "made picture": "#7dff6b" };
const REFERENCE_COLORS = { intra: INTRA_COLOR, ...DIRECTION_COLORS, "past and future": PALETTE[0] };
const HEAT = ["#1b0c41", "#56106e", "#922568", "#cc4248", "#f37819", "#fac228", "#fcffa4"];
const BITS_PER_PIXEL_STEPS = [0.003, 0.01, 0.03, 0.1, 0.3, 1];
const LIE_COLOR = "#fff04d", BLOCK_COLOR = "rgb(255 255 255 / 70%)", UNIT_COLOR = "#5dffa0";
const GOLDEN_ANGLE = 137.5;
// Deformations move a pixel far less than vectors do.
const LIE_MAGNIFICATION = 4;
const LIE_GRID = 8;
const LARGEST_CANVAS_SIDE = 8192;

const records = new WeakMap();

function recordsOf(columns) {
  const record = (_, i) => Object.fromEntries(Object.entries(columns).map(([key, column]) => [key, column[i]]));
  if (!records.has(columns)) records.set(columns, columns.x.map(record));
  return records.get(columns);
}

const blocksOf = (frame) => recordsOf(frame.blocks);
const unitsOf = (frame) => recordsOf(frame.units);
const percent = (part, whole) => `${((100 * part) / (whole || 1)).toFixed(1)}%`;
const isIntra = (block) => block.predictor < 0;
const isDeformed = (block) => block.deformation.flat().some(Boolean);
const modeOf = (block) => (isIntra(block) ? "intra" : block.skip ? "skip" : block.merge ? "merge" : "sent motion");
const usedSides = (block) => (isIntra(block) ? [] : [0, 1].filter((side) => block.reference[side] >= 0));
const directionOf = (index, frame) => (index < frame.index ? "past" : index > frame.index ? "future" : "made picture");
const transformOf = (unit, frame) => frame.transforms[unit.transform] ?? "no residual";
const visibleArea = ({ x, y, width, height }) =>
  Math.max(Math.min(width, clip.width - x), 0) * Math.max(Math.min(height, clip.height - y), 0);
const keyed = (colors, label) => [label, colors[label], Object.keys(colors).indexOf(label)];

// Each way of coloring gives a block or a unit its label, its color, and its place in the legend.
const FILLS = {
  predictor({ predictor, intra_predictor: slot }, frame) {
    if (predictor >= 0) return [frame.predictors[predictor], PALETTE[predictor % PALETTE.length], predictor];
    if (slot < 0) return ["intra", INTRA_COLOR, -Infinity];
    const color = INTRA_PREDICTOR_COLORS[slot % INTRA_PREDICTOR_COLORS.length];
    return [`intra, ${frame.intraPredictors[slot]}`, color, slot - frame.intraPredictors.length];
  },
  mode: (block) => keyed(MODE_COLORS, modeOf(block)),
  reference(block, frame) {
    const used = new Set(usedSides(block).map((side) => directionOf(block.reference[side], frame)));
    const label = used.has("made picture") ? "made picture" : used.size > 1 ? "past and future" : [...used][0];
    return keyed(REFERENCE_COLORS, label ?? "intra");
  },
  transform(unit, frame) {
    const color = PALETTE.slice(0, -1)[unit.transform] ?? `hsl(${GOLDEN_ANGLE * unit.transform} 90% 45%)`;
    return [transformOf(unit, frame), unit.transform < 0 ? "#000000" : color, unit.transform];
  },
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
const FILLS_BY_UNIT = ["predictor", "transform"];

// Names come from the stream, so they enter the page only as text nodes.
function element(tag, children = [], style = {}) {
  const node = document.createElement(tag);
  node.append(...children);
  Object.assign(node.style, style);
  return node;
}

const legendEntry = (label, color) => element("li", [element("i", [], { background: color }), label]);

function drawFill(pen, frame, fill) {
  const shares = new Map();
  pen.globalAlpha = 0.55;
  for (const rectangle of FILLS_BY_UNIT.includes(fill) ? unitsOf(frame) : blocksOf(frame)) {
    const [label, color, order] = FILLS[fill](rectangle, frame);
    pen.fillStyle = color;
    pen.fillRect(rectangle.x, rectangle.y, rectangle.width, rectangle.height);
    shares.set(label, { label, color, order, area: (shares.get(label)?.area ?? 0) + visibleArea(rectangle) });
  }
  pen.globalAlpha = 1;
  return [...shares.values()]
    .sort((a, b) => a.order - b.order)
    .map(({ label, color, area }) => legendEntry(`${label}: ${percent(area, clip.width * clip.height)}`, color));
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

function drawOutlines(pen, rectangles, color, pixel) {
  const path = new Path2D();
  for (const { x, y, width, height } of rectangles) path.rect(x, y, width, height);
  strokeOutlined(pen, path, color, 0.8, pixel);
}

function drawMotion(pen, frame, gain, pixel) {
  const paths = new Map(Object.keys(DIRECTION_COLORS).map((direction) => [direction, new Path2D()]));
  const used = new Set();
  for (const block of blocksOf(frame)) {
    const x = block.x + Math.min(block.width, clip.width - block.x) / 2;
    const y = block.y + Math.min(block.height, clip.height - block.y) / 2;
    for (const side of usedSides(block)) {
      const [dx, dy] = block.vector[side], direction = directionOf(block.reference[side], frame);
      addArrow(paths.get(direction), x, y, gain * dx, gain * dy, pixel);
      used.add(direction);
    }
  }
  for (const [direction, path] of [...paths].reverse()) strokeOutlined(pen, path, DIRECTION_COLORS[direction], 1.4, pixel);
  return [...paths.keys()]
    .filter((direction) => used.has(direction))
    .map((direction) => legendEntry(`vector into the ${direction}, ×${gain}`, DIRECTION_COLORS[direction]));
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

// Draws what the controls ask for, and returns the entries of its legend.
function drawOverlay(canvas, frame, zoom) {
  const scale = Math.min(zoom * devicePixelRatio, LARGEST_CANVAS_SIDE / Math.max(clip.width, clip.height));
  Object.assign(canvas, { width: Math.ceil(scale * clip.width), height: Math.ceil(scale * clip.height) });
  if (!frame?.blocks) return [];
  const pen = canvas.getContext("2d"), fill = $("fill").value, gain = Number($("arrows").value), pixel = 1 / zoom;
  pen.scale(canvas.width / clip.width, canvas.height / clip.height);
  pen.lineCap = "round";
  const legend = fill in FILLS ? drawFill(pen, frame, fill) : [];
  if ($("partition").checked) drawOutlines(pen, blocksOf(frame), BLOCK_COLOR, pixel);
  if ($("units").checked) drawOutlines(pen, unitsOf(frame).filter((unit) => unit.transform >= 0), UNIT_COLOR, pixel);
  if ($("motion").checked) legend.push(...drawMotion(pen, frame, gain, pixel));
  if ($("lie").checked) legend.push(...drawLieField(pen, frame, LIE_MAGNIFICATION * gain, pixel));
  return legend;
}
