"use strict";
// Samples: unpacking what layers.py packed, the views that a pane can show, and painting them.

const $ = (id) => document.getElementById(id);
const clip = JSON.parse($("clip").textContent);
const sum = (values) => values.reduce((a, b) => a + b, 0);

// A layer is one array: its planes one after another.
const PLANES = clip.shapes.map(([height, width], plane) => ({
  width,
  height,
  start: sum(clip.shapes.slice(0, plane).map(([rows, columns]) => rows * columns)),
  shiftX: Number(width < clip.width),
  shiftY: Number(height < clip.height),
}));
const SAMPLE_COUNT = sum(PLANES.map(({ width, height }) => width * height));
const SAMPLES_KEPT = 60e6;
const MID_GRAY = 128;

const offsetOf = ({ start, width, shiftX, shiftY }, x, y) => start + (y >> shiftY) * width + (x >> shiftX);
const unpacked = new Map();

async function unpack(frame, layer) {
  const text = atob(layer.data), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const inflating = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(inflating).arrayBuffer());
  const samples = new Int16Array(SAMPLE_COUNT);
  for (let i = 0; i < SAMPLE_COUNT; i++) {
    const folded = bytes[i] | (bytes[SAMPLE_COUNT + i] << 8);
    samples[i] = (folded >> 1) ^ -(folded & 1);
  }
  if (!layer.base) for (let i = 1; i < SAMPLE_COUNT; i++) samples[i] += samples[i - 1];
  for (const [name, weight] of Object.entries(layer.base ?? {})) {
    const other = await samplesOf(frame, name);
    for (let i = 0; i < SAMPLE_COUNT; i++) samples[i] += weight * other[i];
  }
  return samples;
}

// A promise of a layer's samples, or null if the frame lacks it. The latest are kept.
function samplesOf(frame, name) {
  const layer = frame?.layers[name];
  if (!layer) return null;
  const samples = unpacked.get(layer) ?? unpack(frame, layer);
  unpacked.delete(layer);
  unpacked.set(layer, samples);
  if (unpacked.size * SAMPLE_COUNT > SAMPLES_KEPT) unpacked.delete(unpacked.keys().next().value);
  return samples;
}

// An image is samples with their depth and kind: a "picture", "signed" values or "levels".
// Where depths differ, the 8-bit side is shifted up, as in `lievc compare`.
function subtract(left, right) {
  if (!left || !right || left.kind !== right.kind) return null;
  const depth = Math.max(left.depth, right.depth), samples = new Int16Array(SAMPLE_COUNT);
  const [a, b] = [left.samples, right.samples], [upA, upB] = [depth - left.depth, depth - right.depth];
  for (let i = 0; i < SAMPLE_COUNT; i++) samples[i] = (a[i] << upA) - (b[i] << upB);
  const peak = left.depth === right.depth ? 2 ** depth - 1 : 255 << (depth - 8);
  return { samples, depth, kind: "signed", peak: left.kind === "picture" && peak };
}

// Of a difference between pictures, in a plane, and within a rectangle of luma samples.
function psnr(difference, plane, { x, y, width, height } = { x: 0, y: 0, ...PLANES[0] }) {
  const layout = PLANES[plane];
  const right = Math.min(x + width, clip.width), bottom = Math.min(y + height, clip.height);
  let squares = 0, count = 0;
  for (let row = y; row < bottom; row += 1 << layout.shiftY) {
    const first = offsetOf(layout, x, row), last = offsetOf(layout, right - 1, row);
    for (let i = first; i <= last; i++) squares += difference.samples[i] * difference.samples[i];
    count += last - first + 1;
  }
  return squares ? `${(10 * Math.log10((difference.peak ** 2 * count) / squares)).toFixed(2)} dB` : "equal";
}

// What there is to see of an input. A stream's views follow a frame through the decoder.
function viewsOf(input) {
  const view = (label, layer, kind = "picture", less = null) => ({ input, label, layer, kind, less });
  const named = (key) => [...new Set(input.frames.flatMap((frame) => frame?.[key] ?? []))];
  if (!input.frames.some((frame) => frame?.blocks)) return [view(input.isSource ? "source" : "picture", "picture")];
  const filters = named("filters");
  const stages = ["unfiltered", ...filters.slice(0, -1).map((name) => `after ${name}`), "picture"];
  return [
    view("picture", "picture"),
    ...named("made").map((name) => view(`reference made by ${name}`, `made by ${name}`)),
    view("prediction", "prediction"),
    view("levels", "levels", "levels"),
    view("residual", "residual", "signed"),
    view("before the loop filters", "unfiltered"),
    ...filters.flatMap((name, i) => [
      view(`change by ${name}`, stages[i + 1], "signed", stages[i]),
      view(`after ${name}`, stages[i + 1]),
    ]),
  ];
}

async function imageOf({ input, layer, kind, less }, position) {
  const load = async (name) => {
    const samples = await samplesOf(input.frames[position], name);
    return samples && { samples, kind, depth: input.depth, colors: input.colors };
  };
  return less ? subtract(await load(layer), await load(less)) : load(layer);
}

function paintColor(pixels, { samples, depth, colors }) {
  const [first, second, third] = PLANES, scale = 2 ** (8 - depth);
  const [[r0, r1, r2, r], [g0, g1, g2, g], [b0, b1, b2, b]] = colors;
  for (let y = 0, at = 0; y < clip.height; y++) {
    const row0 = offsetOf(first, 0, y), row1 = offsetOf(second, 0, y), row2 = offsetOf(third, 0, y);
    for (let x = 0; x < clip.width; x++, at += 4) {
      const column = x >> second.shiftX;
      const p0 = scale * samples[row0 + x], p1 = scale * samples[row1 + column], p2 = scale * samples[row2 + column];
      pixels[at] = r0 * p0 + r1 * p1 + r2 * p2 + r;
      pixels[at + 1] = g0 * p0 + g1 * p1 + g2 * p2 + g;
      pixels[at + 2] = b0 * p0 + b1 * p1 + b2 * p2 + b;
    }
  }
}

// Levels are mostly zero, and are orange above it and blue below, brighter as they grow.
function paintPlane(pixels, { samples, depth, kind }, layout, gain) {
  const scale = 2 ** (8 - depth) * (kind === "signed" ? gain : 1), zero = kind === "signed" ? MID_GRAY : 0;
  for (let y = 0, at = 0; y < clip.height; y++) {
    const row = offsetOf(layout, 0, y);
    for (let x = 0; x < clip.width; x++, at += 4) {
      const value = samples[row + (x >> layout.shiftX)];
      if (kind === "levels") {
        const glow = value && Math.min(170 + 40 * Math.log2(Math.abs(value)), 370);
        pixels[at + (value > 0 ? 0 : 2)] = 1.3 * glow;
        pixels[at + 1] = 0.7 * glow;
        pixels[at + (value > 0 ? 2 : 0)] = glow - 170;
      } else {
        pixels[at] = pixels[at + 1] = pixels[at + 2] = zero + scale * value;
      }
    }
  }
}

// `plane` is null for color, which only pictures have.
function paint(canvas, image, plane, gain) {
  Object.assign(canvas, { width: clip.width, height: clip.height });
  if (!image) return;
  const painted = new ImageData(clip.width, clip.height);
  painted.data.fill(255);
  if (plane === null && image.kind === "picture" && image.colors) paintColor(painted.data, image);
  else paintPlane(painted.data, image, PLANES[plane ?? 0], gain);
  canvas.getContext("2d").putImageData(painted, 0, 0);
}
