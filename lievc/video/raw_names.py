"""What the name of a raw file says about it, in the spellings of the public test sets."""

import re
from fractions import Fraction
from pathlib import PurePath
from typing import NamedTuple

from lievc.errors import InputError
from lievc.video.pixel_formats import ALIASES, LAYOUTS, parse_layout
from lievc.video.source import parse_frame_rate

LAYOUT_SUFFIXES = (
    ".nv12", ".nv21", ".nv16", ".nv24", ".p010", ".p210", ".yuyv", ".yuy2", ".uyvy", ".yv12", ".i420",
    ".i422", ".i444", ".gray", ".rgb", ".bgr", ".gbr", ".gbrp", ".rgb24", ".bgr24", ".rgba", ".bgra",
)  # fmt: skip
RAW_SUFFIXES = (".yuv", ".raw", *LAYOUT_SUFFIXES)

NAMED_SIZES = {
    "sqcif": (128, 96),
    "qcif": (176, 144),
    "sif": (352, 240),
    "cif": (352, 288),
    "4cif": (704, 576),
    "qvga": (320, 240),
    "vga": (640, 480),
    "360p": (640, 360),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "1080i": (1920, 1080),
    "1440p": (2560, 1440),
    "2160p": (3840, 2160),
}
START, END = r"(?<![a-z0-9])", r"(?![a-z0-9])"
NUMBER = r"\d{1,9}(?:\.\d{1,9})?"
CHROMA = r"4(?:00|20|22|44)"
RATES_WITHOUT_A_POINT = {
    "2397": "23.976",
    "2398": "23.976",
    "23976": "23.976",
    "2997": "29.97",
    "5994": "59.94",
}
UNREADABLE = (
    r"v210|v410|y210|y410|p01[26]|p[24]16|[rb]g[rb](?:48|565|555)|rgba64|bayer|yuvj?4(?:10|11|40)p?|yuva\w*"
)
# Each word of a name that says something of the colours, with the fields that it gives.
COLOR_WORDS = {
    "(?:bt|rec)601": {"matrix": "bt601"},
    "(?:bt|rec)?709": {"matrix": "bt709"},
    "(?:bt|rec|ct)2020": {"matrix": "bt2020", "primaries": "bt2020"},
    "pq": {"transfer": "smpte2084"},
    "hlg": {"transfer": "arib-std-b67"},
    "(?:video|limited)[-_]?range": {"color_range": "limited"},
    "full[-_]?range|yuvj4\\d\\dp": {"color_range": "full"},
}


class RawName(NamedTuple):
    """Whatever the name does not say is empty."""

    size: tuple[int, int] | None
    words: str
    """The name in lower case, with `@` in place of the size, so that its digits mean nothing else."""
    suffix: str

    @classmethod
    def of(cls, name: str) -> "RawName":
        path = PurePath(name.lower())
        if match := re.search(r"(\d{1,9})[x×](\d{1,9})(?:[pi](?![a-z]))?", path.stem):
            size = int(match[1]), int(match[2])
        elif match := re.search(rf"{START}({'|'.join(NAMED_SIZES)})(?![a-z])", path.stem):
            size = NAMED_SIZES[match[1]]
        else:
            return cls(None, path.stem, path.suffix)
        return cls(size, f"{path.stem[: match.start()]}@{path.stem[match.end() :]}", path.suffix)

    def _find(self, pattern: str) -> str:
        match = re.search(rf"{START}(?:{pattern}){END}", self.words)
        return next(filter(None, match.groups()), "") if match else ""

    @property
    def frame_rate(self) -> Fraction | None:
        stated = re.search(rf"({NUMBER})[-_]?(?:fps|hz)", self.words)
        after_size = re.search(rf"@[-_@]?(?!{CHROMA}|709)({NUMBER})(?![-_]?bit|\.\d)p?{END}", self.words)
        if not (match := stated or after_size) or not float(match[1]):
            return None
        return parse_frame_rate(RATES_WITHOUT_A_POINT.get(match[1], match[1]))

    @property
    def chroma(self) -> str:
        gray = self._find(r"(gr[ae]y|mono|y800)(?:\d\d?)?(?:[lb]e)?") or self.suffix == ".gray"
        stated = re.search(rf"{START}(?:yuvj?|ycbcr|p|i|cf)?({CHROMA})(?:p|{END})", self.words)
        return stated[1] if stated else "400" if gray else ""

    @property
    def bit_depth(self) -> int | None:
        # JVET's HDR set has a bare depth, between the frame rate and the colours.
        bare = rf"(8|10|12|16)[-_](?=(?:[a-z]*(?:709|2020)|pq|hlg|{CHROMA}){END})"
        after_rate = re.search(rf"@[-_]?{NUMBER}(?:p|fps|hz)?[-_]{bare}", self.words)
        stated = self._find(
            rf"(\d\d?)[-_]?b(?:its?|pp)?|(?:[a-z]*{CHROMA}p|gr[ae]y|mono|gbrp)(\d\d?)(?:[lb]e)?"
        )
        return int(stated) if stated else int(after_rate[1]) if after_rate else None

    @property
    def colors(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for pattern, fields in COLOR_WORDS.items():
            if re.search(rf"{START}(?:{pattern}){END}", self.words.rpartition("@")[2]):
                found |= fields
        return found

    def layouts(self, name: str) -> list[str]:
        """Any but plain planes of YUV. RGB may be either of two, the likelier first."""
        if unreadable := self._find(f"({UNREADABLE})(?:[lb]e)?"):
            raise InputError(
                f"{name} is named as {unreadable}, which lievc cannot read: convert it with ffmpeg"
            )
        special = [word for word in (*LAYOUTS, *ALIASES) if not parse_layout(word).is_plain]
        word = self._find(f"({'|'.join(special)})")
        if not word and self.suffix[1:] in (*special, *ALIASES):
            word = self.suffix[1:]
        if word and not (word == "gbrp" and self.bit_depth):
            return [word]
        word = word or self._find("(rgb|gbr|bgr)(?:444)?") or self.suffix[1:]
        if word not in ("rgb", "gbr", "bgr", "gbrp") or self.chroma not in ("", "444"):
            return []
        if self.bit_depth not in (None, 8, 24):
            return [f"gbrp{self.bit_depth}le"]
        packed = "bgr24" if word == "bgr" else "rgb24"
        return ["gbrp", packed] if self.suffix == ".yuv" or "gbr" in word else [packed, "gbrp"]
