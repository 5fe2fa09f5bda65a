"""An allocator: spend bits on smooth areas, where errors show, and save them in texture, which hides them.

It lowers PSNR on purpose, so judge it by SSIM or by eye. The decoder needs no plug-in.

lievc encode clip.y4m -o clip.lie --plugin masking.py --allocators masking
"""

import numpy as np

from lievc.plugins import SourceView, numpy_allocator, register

SIDE = 8
STRENGTH = 1.5  # steps of QP for each doubling of the variance
FLOOR = (0.03**2) / 2  # below this variance, SSIM no longer tells areas apart


def allocate(frame: SourceView) -> np.ndarray:
    """An offset for each 8x8 square. It runs in the encoder only, so floats are fine."""
    luma = frame.planes[0] / frame.peak
    rows, columns = luma.shape
    variances = luma.reshape(rows // SIDE, SIDE, columns // SIDE, SIDE).var(axis=(1, 3))
    busyness = np.log2(variances + FLOOR)
    return STRENGTH * (busyness - busyness.mean())


register(numpy_allocator("masking", allocate))
