import math
import os
import subprocess
import sys
from collections.abc import Callable

import llvmlite.binding as llvm
import numpy as np
import pytest

from lievc.jit import (
    I16,
    I32,
    LANES,
    U8,
    Array,
    Ptr,
    Ref,
    Struct,
    Vector,
    array,
    as_numpy,
    bit_length,
    copy_struct,
    engine,
    gather,
    inline,
    kernel,
    lane_index,
    load,
    local,
    local_array,
    maximum,
    minimum,
    pair_products,
    same_struct,
    select,
    splat,
    store,
    swap_lanes,
    total,
)

SQUARES = (np.arange(12, dtype=np.int16) ** 2).reshape(3, 4)


class Point(Struct):
    x: I16
    y: I16


class Shape(Struct):
    corners: Array[Point] = array(3)
    grid: Array[U8] = array(2, 4)
    origin: Ref[Point]
    weights: Ptr[I32]
    scale: float
    measure: Callable[[Point], int]


@kernel
def manhattan(point: Point) -> int:
    return abs(point.x) + abs(point.y)


@kernel
def use_shape(shape: Shape) -> float:
    moved = local(Point)
    copy_struct(moved, shape.origin)
    moved.x += shape.weights[1]
    shape.corners[2] = moved
    shape.grid[1][2] = SQUARES[2][3] + same_struct(moved, shape.corners[2]) + same_struct(moved, shape.origin)
    numbers = local_array(float, 4)
    numbers[3] = math.log2(shape.scale)
    return shape.measure(moved) + numbers[3] + bit_length(255)


def test_structs_are_shared_with_python():
    shape = Shape(origin=Point(x=-3, y=4), weights=np.array([0, -10], np.int32), scale=0.5, measure=manhattan)
    assert use_shape(shape) == 17 - 1 + 8
    assert (shape.corners[2].x, shape.corners[2].y) == (-13, 4)
    assert as_numpy(shape.grid)[1, 2] == 122


def test_an_array_of_the_wrong_type_is_refused():
    with pytest.raises(TypeError, match="int32"):
        Shape(weights=np.zeros(2))


@kernel
def factorial(n: int) -> int:
    return 1 if n == 0 else n * factorial(n - 1)


def test_recursion():
    assert factorial(10) == math.factorial(10)


@inline
def clipped(values: Vector, limit: int) -> Vector:
    return maximum(minimum(values, limit), -limit)


@kernel(lanes="width")
def mix(out: Ptr[I32], a: Ptr[I16], weights: Ptr[I16], width: int) -> int:
    sums = splat(0)
    for x in range(0, width, LANES):
        values = load(a + x)
        mixed = clipped(abs(3 - values) >> 1, 900) + select(values < 0, swap_lanes(values, 1), 7)
        store(out + x, mixed + pair_products(a + 2 * x, weights) + gather(a, lane_index() * 2 + 2 * x))
        sums += values
    return total(sums)


@pytest.mark.parametrize("width", [4, 8, 16, 32])
def test_vectors_match_numpy(width):
    data = np.random.default_rng(width).integers(-3000, 3000, 2 * width).astype(np.int16)
    out = np.zeros(width + 16, np.int32)
    wide = data.astype(np.int64)
    head = wide[:width]
    assert mix(out, data, np.array([5, -9], np.int16), width) == head.sum()
    expected = np.minimum(abs(3 - head) >> 1, 900) + np.where(head < 0, head[np.arange(width) ^ 1], 7)
    assert np.array_equal(out[:width], expected + 6 * wide[::2] - 9 * wide[1::2])
    assert not out[width:].any()


SCRIPT = """
import sys
from lievc.jit import inline, kernel
@inline
def step() -> int:
    return {step}
@kernel
def add(x: int) -> int:
    return x + step()
print(add(1), "numba" in sys.modules)
"""


def test_the_cache_follows_edits_to_helpers_and_survives_damage(tmp_path):
    def run(step):
        environment = os.environ | {"LIEVC_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT.format(step=step)]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout.split()

    assert run(1) == ["2", "True"]
    assert run(1) == ["2", "False"]
    assert run(5) == ["6", "True"]
    for path in tmp_path.rglob("*.o"):
        path.write_bytes(path.read_bytes()[:-9])
    assert run(5) == ["6", "True"]


@inline
def parts(value: int, scale: float) -> tuple[int, float]:
    return value**2, scale / 4


@kernel
def ordinary_python(a: int, b: int) -> float:
    pair = parts(scale=a, value=b)
    result = pair[0] + pair[1] + a**b + a // b + a % b + min(a, b, 0) + round(math.sqrt(abs(a)))
    while b > 0 and not a == b:  # noqa: SIM201 - `not` is under test
        b -= 1
        for step in (1, 10):
            result += step if a < b < 2 else int(np.floor(a / 2))
    return result


@pytest.mark.parametrize("arguments", [(7, 3), (-7, 2), (2, 5)])
def test_a_kernel_computes_what_python_does(arguments):
    assert ordinary_python(*arguments) == ordinary_python.function(*arguments)


def test_a_mistake_is_reported_with_its_line():
    @kernel
    def misspelt(point: Point) -> int:
        return point.z

    @kernel
    def too_few(a: int) -> int:
        return parts(a)[0]

    with pytest.raises(Exception, match=r"(?s)Unknown attribute 'z'.*return point\.z"):
        misspelt(Point())
    with pytest.raises(Exception, match=r"(?s)missing a required argument: 'scale'.*return parts\(a\)"):
        too_few(1)


def test_the_engine_sees_the_processor_that_llvmlite_does(monkeypatch):
    monkeypatch.delenv("NUMBA_CPU_NAME", raising=False)
    assert engine.processor.__wrapped__() == (
        llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten(),
    )
