"""JSON results: CompressAI's lists, DCVC's nested records, lievc's own, and plain lists of points."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lievc.errors import InputError
from lievc.lab.rd.published.columns import names_rate_and_quality, read_headings
from lievc.lab.rd.published.table import NEEDED, Table, clip_stem
from lievc.video.source import log

DCVC_PREFIX = "ave_all_frame_"

Record = dict[str, Any]


def read_json(text: str, path: Path) -> Table:
    try:
        content = _parse(text)
        records = list(_records(content, (), path))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is not JSON: {error}") from None
    if not records:
        raise InputError(f"{path} holds no lists or records that name {NEEDED}")
    is_compressai = isinstance(content, dict) and isinstance(content.get("results"), dict)
    name = content.get("name") if is_compressai else None
    table = Table.of_records(path, records, name if isinstance(name, str) else None)
    read = {column.name for column in table.columns}
    if is_compressai and "psnr_yuv" in read and "psnr_u" not in read:
        log.warning("%s has no PSNR of each plane: if CompressAI wrote it, its YUV is 4:1:1, not 6:1:1", path)
    elif is_compressai and "psnr" in read:
        log.warning("%s does not say of what its PSNR is: if CompressAI wrote it, of RGB", path)
    return table


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.splitlines() if line.strip()]  # a record on each line


def _records(node: Any, keys: tuple[str, ...], path: Path) -> Iterator[Record]:
    """The keys that lead to a point become a column, so that two curves are never taken for one."""
    if isinstance(node, list):
        for item in node:
            yield from _records(item, keys, path)
    if not isinstance(node, dict):
        return
    scalars = {key: value for key, value in node.items() if not isinstance(value, list | dict)}
    lists = {key: value for key, value in node.items() if _is_list_of_scalars(value)}
    if DCVC_PREFIX + "bpp" in scalars:
        yield _from_dcvc(scalars, keys)
    elif names_rate_and_quality(columns := read_headings(list(lists))):
        lengths = {len(lists[column.heading]) for column in columns if column.name}
        if len(lengths) > 1:
            raise InputError(
                f"{path} has lists of different lengths: {' and '.join(map(str, sorted(lengths)))}"
            )
        for index in range(length := lengths.pop()):
            row = {key: values[index] for key, values in lists.items() if len(values) == length}
            yield scalars | row | {"section": "/".join(keys)}
    elif names_rate_and_quality(read_headings(list(scalars))):
        yield scalars | {"section": "/".join(keys)}
    else:
        names = {c.heading: scalars[c.heading] for c in read_headings(list(scalars)) if c.name == "curve"}
        names |= {key: scalars[key] for key in ("clip", "sequence", "video") if key in scalars}
        for key, child in node.items():
            yield from (names | record for record in _records(child, (*keys, key), path))


def _is_list_of_scalars(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(item, list | dict) for item in value)


def _from_dcvc(run: Record, keys: tuple[str, ...]) -> Record:
    """Its runs stand under data set, sequence and rate. Without planes, its PSNR is of RGB."""
    means = {
        key.removeprefix(DCVC_PREFIX): value for key, value in run.items() if key.startswith(DCVC_PREFIX)
    }
    planes = {key: means[key] for key in ("psnr_y", "psnr_u", "psnr_v") if means.get(key)}
    clip = keys[-2] if len(keys) > 1 else run.get("video_path") or run.get("seq")
    counts = [run.get(f"{kind}_frame_num") for kind in "ipb"]
    return {
        "clip": clip and clip_stem(str(clip)),
        "section": "/".join(keys[:-2]),
        "frames": sum(count for count in counts if isinstance(count, int)) or None,
        "bpp": means["bpp"],
        **(planes or {"psnr_rgb": means.get("psnr", means.get("quality"))}),
    }
