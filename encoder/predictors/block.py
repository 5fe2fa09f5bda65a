"""Block motion needs no search of its own: the matched vectors that every predictor starts from are it."""

from lievc.codec.predictors import block
from lievc.codec.predictors.interface import Predictor
from lievc.settings import Settings


def build(settings: Settings) -> Predictor:
    return block.build(b"")
