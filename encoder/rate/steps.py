"""The quantizer step as the encoder's decisions see it: a smooth function of a QP that may be fractional."""

QP_PER_DOUBLING = 3
"""Of the price of a bit, which goes with the square of the step."""


def step_at(qp: float, bit_depth: int) -> float:
    """In samples. `codec.residual.quantizer.step_of` is the format's own, rounded version."""
    return 2 ** ((qp - 4) / 6 + bit_depth - 8)
