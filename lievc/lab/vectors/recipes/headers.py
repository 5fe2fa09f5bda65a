"""Valid headers and packets that lievc itself would not write."""

from collections.abc import Iterator

from lievc import formats
from lievc.lab.vectors import spelling
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.improviser import Score, improvise
from lievc.lab.vectors.recipes.layouts import played
from lievc.lab.vectors.spelling import gray, number, packet, varint


def recipes() -> Iterator[Recipe]:
    purpose = "Long varints, ratios that are not reduced, a comment that is not UTF-8, spare flags and bytes."
    yield Recipe("roundabout", purpose, _roundabout, ["frame_rate 32", "tool trellis"])
    purpose = "An empty unit: mid-gray, which the invalid headers are built on."
    yield Recipe("gray", purpose, lambda: bytes(gray()), ["empty unit"])
    # Mid-gray, since that alone stays as it is in decoders that convert RGB for their output.
    parts = gray(chroma=number(3), color_range=number(2), matrix=number(4), from_rgb="1")
    make = played(parts, odds={"luma coded": 0, "chroma coded": 0})
    yield Recipe("matrix-gbr", "Planes that hold green, blue and red.", make, ["matrix gbr"])
    unknown = spelling.table(spelling.entry(b"no such plug-in"), spelling.entry("block", 1000, b"\0"))
    make = played(gray(temporal=number(1), predictors=unknown))
    purpose = "The open loop does not look up the header's predictors."
    yield Recipe("open-idle-predictors", purpose, make, ["temporal mcot"])
    yield from map(_colors, range(1, len(formats.TRANSFERS)))


def _colors(position: int) -> Recipe:
    """Mid-gray, with that item of each list that is long enough."""
    lists = {
        "chroma_siting": formats.CHROMA_SITINGS,
        "matrix": tuple("unspecified" if name == "gbr" else name for name in formats.MATRICES),
        "primaries": formats.PRIMARIES,
        "transfer": formats.TRANSFERS,
    }
    names = {field: values[position % len(values)] for field, values in lists.items()}
    siting, matrix, *colors = (number(lists[field].index(name)) for field, name in names.items())
    flags = spelling.tool_flags("color_description")
    parts = gray(chroma_siting=siting, matrix=matrix, tools=flags, end="".join(colors))
    uses = ["tool color_description", *(f"{field} {name}" for field, name in names.items())]
    return Recipe(f"colors-{names['transfer']}", "A colour description.", parts.__bytes__, uses)


def _roundabout() -> bytes:
    parts = gray(
        frame_rate=spelling.ratio(1 << 33, 1 << 28),
        pixel_aspect=spelling.ratio((1 << 31) - 1, 1),
        comment=spelling.blob(b"X\xff\xfe"),
        tools=spelling.tool_flags("trellis", count=1024),
    )
    [group] = improvise(parts, Score(odds={"luma coded": 1})).groups
    unit = group.units[0] + bytes(12) + b"never read"
    body = varint(3, 5) + varint(0, 2) + group.pixel_check.to_bytes(4) + varint(len(unit), 3) + unit
    return b"LIE\1" + packet(parts.header, 5) + packet(body, 2) + varint(0, 2) + varint(1, 5)
