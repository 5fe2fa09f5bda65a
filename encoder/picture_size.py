"""What the settings leave to the size of the pictures: some tools, and the preset's predictors."""

from dataclasses import replace

from lievc.formats import VideoFormat
from lievc.settings import PREDICTOR_AREAS, PRESET_PREDICTORS, Settings
from lievc.tools import TOOLS

AT_ANY_SIZE = 2
"""The value of a tool with a `least_area` that switches it on in smaller pictures too."""


def settled_for(format: VideoFormat, settings: Settings) -> Settings:
    """Settings that spell those choices out, so that an encoder of a plane or a band makes the same ones."""
    area, tools = format.width * format.height, dict(settings.tools)
    for name, tool in TOOLS.items():
        if tool.least_area and settings.tool(name) == 1:
            tools[name] = AT_ANY_SIZE if area >= tool.least_area else 0
    return replace(settings, tools=tools, predictors=settings.predictors or _usual_predictors(settings, area))


def _usual_predictors(settings: Settings, area: int) -> tuple[str, ...]:
    names = PRESET_PREDICTORS[settings.preset]
    if settings.model:
        return names if "learned" in names else (*names, "learned")
    return tuple(name for name in names if name not in PREDICTOR_AREAS or area < PREDICTOR_AREAS[name])
