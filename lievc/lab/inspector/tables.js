// The figures beside the pictures: the block under the pointer, and the bits of each syntax element.

const streams = clip.inputs.filter((input) => input.frames.some((frame) => frame?.blocks));
const tableRow = (cells, tag = "td") => element("tr", cells.map((cell) => element(tag, [cell])));
const wholeNumber = (value) => Math.round(value).toLocaleString("en");
const covers = ({ x, y, width, height }, point) =>
  x <= point.x && point.x < x + width && y <= point.y && point.y < y + height;

function describeFrame(frame) {
  return `${frame.kind}, layer ${frame.layer}, QP ${frame.qp}, ${wholeNumber(frame.bytes)} bytes`;
}

function describeBlock(block, frame, point) {
  const unit = unitsOf(frame).find((each) => covers(each, point));
  const rows = [
    ["block", `${block.width}×${block.height} at ${block.x}, ${block.y}`],
    ["cost", `${block.bits.toFixed(1)} bits at QP ${block.qp}`],
    ["predictor", FILLS.predictor(unit, frame)[0] + (isIntra(block) ? "" : `, ${modeOf(block)}`)],
  ];
  if (isIntra(block) && unit.intra_predictor < 0) rows.push(["intra mode", `${block.intra_mode}`]);
  for (const side of usedSides(block)) {
    const from = block.reference[side] === frame.index ? "a made picture" : `frame ${block.reference[side]}`;
    rows.push([`from ${from}`, `${block.vector[side].join(", ")} pixels`]);
  }
  if (!isIntra(block) && block.parameters.some(Boolean)) {
    rows.push(["parameters", block.parameters.join(" ").replace(/( 0)+$/, "")]);
  }
  if (isDeformed(block)) rows.push(["deformation", block.deformation.map((row) => row.join(", ")).join("; ")]);
  const size = unit.transform < 0 ? "" : `, ${unit.width}×${unit.height}`;
  return [...rows, ["luma transform", transformOf(unit, frame) + size]];
}

const totalBits = streams.map((stream) => {
  const totals = new Map();
  for (const frame of stream.frames) {
    for (const [name, bits] of Object.entries(frame?.elements ?? {})) totals.set(name, (totals.get(name) ?? 0) + bits);
  }
  return totals;
});

function showElements(position) {
  const inAll = (name) => sum(totalBits.map((totals) => totals.get(name) ?? 0));
  const names = [...new Set(totalBits.flatMap((totals) => [...totals.keys()]))].filter(inAll);
  names.sort((a, b) => inAll(b) - inAll(a));
  const columns = streams.map((stream, i) => {
    const inFrame = stream.frames[position]?.elements ?? {};
    const frameSum = sum(Object.values(inFrame)), pageSum = sum([...totalBits[i].values()]);
    const cells = names.map((name) => {
      const bits = inFrame[name] ?? 0, total = totalBits[i].get(name) ?? 0;
      const bar = element("i", [], { width: percent(bits, frameSum) });
      return [wholeNumber(bits), bar, wholeNumber(total), percent(total, pageSum)];
    });
    return [...cells, [wholeNumber(frameSum), "", wholeNumber(pageSum), ""]];
  });
  const rows = [...names, "total"].map((name, row) => [name.replaceAll("_", " "), ...columns.flatMap((each) => each[row])]);
  const titles = streams.map((stream) => Object.assign(element("th", [stream.name]), { colSpan: 4 }));
  $("element-titles").replaceChildren(
    ...(streams.length > 1 ? [element("tr", [element("th"), ...titles])] : []),
    tableRow(["", ...streams.flatMap(() => ["frame", "", "all", ""])], "th"),
  );
  $("elements").replaceChildren(...rows.map((cells) => tableRow(cells)));
}
