// The panes, the controls and playing.

const KIND_COLORS = { I: INTRA_COLOR, P: "#009e73", B: "#56b4e9" };
const SHARE_OF_HEIGHT = 0.62;

const frames = clip.inputs[0].frames;
const source = clip.inputs.find((input) => input.isSource);
const views = clip.inputs.flatMap(viewsOf);
const pictureView = (input) => views.find((view) => view.input === input);

let position = 0;
let pointer = null;
let latestDrawing = 0;
let player = null;

function addPane(id) {
  const root = $("pane").content.firstElementChild.cloneNode(true);
  root.id = id;
  $("panes").append(root);
  const parts = ["choice", "facts", "viewport", "stage", "image", "overlay", "cursor", "legend", "details", "block"];
  return { root, ...Object.fromEntries(parts.map((name) => [name, root.querySelector(`.${name}`)])), shown: {} };
}

const panes = ["left", "right", "difference"].map(addPane);
const [left, right, difference] = panes;

function offerViews(pane, input) {
  for (const each of clip.inputs) {
    const label = (view) => (clip.inputs.length > 1 ? `${each.name}: ${view.label}` : view.label);
    const options = views.flatMap((view, i) => (view.input === each ? [new Option(label(view), i)] : []));
    pane.choice.append(Object.assign(element("optgroup", options), { label: each.name }));
  }
  pane.choice.value = views.indexOf(input ? pictureView(input) : views.find((view) => view.layer === "prediction"));
}

function zoomFactor() {
  if ($("zoom").value !== "fit") return Number($("zoom").value);
  return Math.min(left.viewport.offsetWidth / clip.width, (SHARE_OF_HEIGHT * innerHeight) / clip.height);
}

// What a pane shows: its image, the frame with its blocks, and the image's error if there is a source.
async function contentOf(pane, at) {
  const view = views[pane.choice.value], image = await imageOf(view, at);
  const comparable = source && view.input !== source && view.kind === "picture";
  const error = comparable ? subtract(image, await imageOf(pictureView(source), at)) : null;
  return { image, error, frame: view.input.frames[at] };
}

function describeContent({ image, error, frame, lack = "not in this frame" }) {
  if (!image) return lack;
  const scores = error && [...clip.planes].map((name, plane) => `${name} ${psnr(error, plane)}`).join(", ");
  return [frame?.blocks && describeFrame(frame), scores && `PSNR ${scores}`].filter(Boolean).join("\n");
}

function drawPane(pane, shown, zoom) {
  pane.shown = shown;
  Object.assign(pane.stage.style, { width: `${zoom * clip.width}px`, height: `${zoom * clip.height}px` });
  paint(pane.image, shown.image, $("plane").value === "color" ? null : Number($("plane").value), Number($("gain").value));
  pane.legend.replaceChildren(...drawOverlay(pane.overlay, shown.frame, zoom));
  pane.facts.textContent = describeContent(shown);
}

function showPointer() {
  for (const pane of panes.filter(({ root }) => !root.hidden)) {
    const { image, error, frame } = pane.shown, rows = [];
    const block = pointer && frame?.blocks && blocksOf(frame).find((each) => covers(each, pointer));
    if (pointer && image) {
      const sampleOf = (plane) => image.samples[offsetOf(PLANES[plane], pointer.x, pointer.y)];
      const values = [...clip.planes].map((name, plane) => `${name} ${sampleOf(plane)}`);
      rows.push([`at ${pointer.x}, ${pointer.y}`, values.join(", ")]);
    }
    if (block) rows.push(...describeBlock(block, frame, pointer));
    if (block && error) rows.push([`PSNR of its ${clip.planes[0]}`, psnr(error, 0, block)]);
    if (!pointer && pane === left) rows.push(["Point at the picture."]);
    pane.block.replaceChildren(...rows.map((cells) => tableRow(cells)));
    pane.cursor.hidden = !pointer;
    if (!pointer) continue;
    const { x, y, width, height } = block || { ...pointer, width: 1, height: 1 };
    const across = (length) => `${(100 * length) / clip.width}%`, down = (length) => `${(100 * length) / clip.height}%`;
    Object.assign(pane.cursor.style, { left: across(x), top: down(y), width: across(width), height: down(height) });
  }
}

// Unpacking takes a moment. Everything is then drawn at once, unless a later request has overtaken this one.
async function show(wanted = position) {
  const at = (position = Math.max(0, Math.min(frames.length - 1, wanted)));
  const drawing = ++latestDrawing, count = Number($("layout").value);
  $("panes").ariaBusy = "true";
  const contents = await Promise.all([left, right].slice(0, count).map((pane) => contentOf(pane, at)));
  if (drawing !== latestDrawing) return;
  if (count === panes.length) {
    const image = subtract(contents[0].image, contents[1].image);
    contents.push({ image, error: image?.peak ? image : null, lack: "it needs two pictures of the same kind" });
  }
  panes.forEach((pane, i) => (pane.root.hidden = i >= count));
  // Beside a single picture there is room for the tables.
  const alone = document.body.classList.toggle("alone", count === 1 && streams.length === 1);
  if (alone) $("tables").prepend(left.details);
  else left.root.append(left.details);
  const zoom = zoomFactor();
  contents.forEach((content, i) => drawPane(panes[i], content, zoom));
  $("status").textContent = `Frame ${frames[at].index}`;
  [...$("timeline").children].forEach((bar, i) => bar.classList.toggle("current", i === at));
  showElements(at);
  showPointer();
  $("panes").ariaBusy = "false";
}

// Every frame is shown, so a clip that is too large for its frame rate plays slower.
async function setPlaying(on) {
  const token = (player = on ? {} : null);
  $("play").textContent = on ? "Pause" : "Play";
  for (let due = performance.now(); on; ) {
    due = Math.max(due + 1000 / (clip.rate * Number($("speed").value)), performance.now());
    await new Promise((resume) => setTimeout(resume, due - performance.now()));
    if (player !== token) return;
    await show((position + 1) % frames.length);
  }
}

function goTo(wanted) {
  setPlaying(false);
  show(wanted);
}

function swapPanes() {
  [left.choice.value, right.choice.value] = [right.choice.value, left.choice.value];
  show();
}

function drawTimeline() {
  const mostBytes = Math.max(...streams.flatMap((stream) => stream.frames.map((frame) => frame?.bytes ?? 0)));
  frames.forEach(({ index }, i) => {
    const here = streams.map((stream) => stream.frames[i]);
    const bars = here.map((frame) => {
      const height = percent(Math.sqrt(frame?.bytes ?? 0), Math.sqrt(mostBytes));
      return element("div", [], { height, background: KIND_COLORS[frame?.kind] });
    });
    const title = `Frame ${index}: ${here.map((frame) => (frame ? describeFrame(frame) : "none")).join("; ")}`;
    $("timeline").append(Object.assign(element("div", bars), { title, onclick: () => goTo(i) }));
  });
}

const KEYS = {
  ArrowLeft: () => goTo(position - 1),
  ArrowRight: () => goTo(position + 1),
  Home: () => goTo(0),
  End: () => goTo(Infinity),
  " ": () => setPlaying(!player),
  s: swapPanes,
};

for (const pane of panes) {
  pane.stage.onpointermove = pane.stage.onpointerdown = (event) => {
    const box = pane.stage.getBoundingClientRect();
    const within = (share, length) => Math.max(0, Math.min(length - 1, Math.floor(share * length)));
    pointer = {
      x: within((event.clientX - box.left) / box.width, clip.width),
      y: within((event.clientY - box.top) / box.height, clip.height),
    };
    showPointer();
  };
  pane.viewport.onscroll = () => {
    const { scrollLeft, scrollTop } = pane.viewport;
    // A pane that only followed must not pull the leader back.
    if (pane.followedTo === `${scrollLeft} ${scrollTop}`) return;
    pane.followedTo = null;
    for (const other of panes.filter((each) => each !== pane)) {
      other.viewport.scrollTo(scrollLeft, scrollTop);
      other.followedTo = `${other.viewport.scrollLeft} ${other.viewport.scrollTop}`;
    }
  };
}
$("previous").onclick = KEYS.ArrowLeft;
$("next").onclick = KEYS.ArrowRight;
$("play").onclick = KEYS[" "];
$("swap").onclick = swapPanes;
onresize = onchange = () => show();
onkeydown = (event) => {
  // From the keyboard, a box or a button needs the space bar for itself.
  const taken = event.key === " " && event.target.matches("input, button");
  if (!Object.hasOwn(KEYS, event.key) || taken || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  KEYS[event.key]();
};
// A control that was clicked gives up the focus, so that the space bar goes on playing and pausing.
onclick = (event) => event.detail && event.target.matches("input, button") && event.target.blur();

offerViews(left, clip.inputs[0]);
offerViews(right, clip.inputs[1]);
difference.choice.replaceWith(element("strong", ["Left minus right"]));
$("plane").append(...[...clip.planes].map((name, plane) => new Option(name, plane)));
if (clip.inputs.length > 1) {
  $("layout").value = panes.length;
  $("partition").checked = false;
}
drawTimeline();
show();
