"""Kernels that access memory where they are told to. Run as a script, it prints which accesses fail."""

import json

import numpy as np

from lievc.jit import (
    I16,
    Array,
    BoundsError,
    Ptr,
    Ref,
    Struct,
    array,
    copy_items,
    copy_struct,
    gather,
    inline,
    kernel,
    lane_index,
    load,
    local,
    local_array,
    pair_products,
    splat,
    store,
    store_pairs,
    total,
    zero_items,
)

TABLE = np.ones((3, 4), np.int16)
TRIED = range(-12, 20)


class Point(Struct):
    x: I16


class Holder(Struct):
    before: Array[I16] = array(40)
    grid: Array[I16] = array(2, 5)
    after: Array[I16] = array(40)
    items: Ptr[I16]
    several: Array[Ptr[I16]] = array(2)
    point: Ref[Point]


@inline
def item_at(items: Ptr[I16], i: int) -> int:
    return items[i]


@kernel
def read(items: Ptr[I16], i: int) -> int:
    return item_at(items, i)


@kernel
def write(items: Ptr[I16], i: int) -> None:
    items[i] = 1


@kernel(lanes=4)
def use(way: int, items: Ptr[I16], i: int) -> int:
    spare = local_array(I16, 64)
    zero_items(spare, 64)
    if way == 0:
        return total(load(items + i))
    if way == 1:
        store(items + i, splat(1))
    if way == 2:
        store_pairs(items + i, splat(1), splat(1))
    if way == 3:
        return total(gather(items, lane_index() * 2 + i))
    if way == 4:
        return total(pair_products(items + i, spare))
    if way == 5:
        return total(pair_products(spare, items + i))
    if way == 6:
        copy_items(items + i, spare, 3)
    if way == 7:
        copy_items(spare, items, i)
    if way == 8:
        zero_items(items + 2, i)
    return 0


@kernel
def reach(way: int, holder: Holder, points: Ptr[Point], i: int) -> int:
    if way == 0:
        write(local_array(I16, 6), i)
    if way == 1:
        return TABLE[i][0]
    if way == 2:
        return TABLE[1][i]
    if way == 3:
        holder.grid[i][0] = 1
    if way == 4:
        write(holder.grid[1], i)
    if way == 5:
        return holder.items[i]
    if way == 6:
        return holder.several[1][i]
    if way == 7:
        copy = local(Holder)
        copy.items = holder.grid[0] + 2
        return read(copy.items, i)
    if way == 8:
        return points[i].x
    if way == 9:
        return holder.point.x
    if way == 10:
        copy_struct(points[0], holder.point)
    return 0


def outcomes():
    """For each access, the values of i that pass and the last error."""
    whole = np.zeros((5, 10), np.int16)
    row, points = whole[2], np.zeros(7, Point.numpy_type())
    holder = Holder(items=row, several=[None, row[:3]])
    accesses = {
        "read": (read, row),
        "write": (write, row),
        "window": (read, whole[1:3, 1:4][:, :2]),
        "low_window": (read, whole[4:, 1:4]),
        "empty": (read, row[:0]),
        "none": (read, None),
    }
    ways = "load store store_pairs gather pair_items pair_weights copy_to copy_count zero_count"
    accesses |= {name: (use, way, row) for way, name in enumerate(ways.split())}
    ways = "stack table table_row field field_row pointer_field pointer_array stored structs ref copy_ref"
    accesses |= {name: (reach, way, holder, points) for way, name in enumerate(ways.split())}
    found = {}
    for name, (function, *arguments) in accesses.items():
        passed, message = [], None
        for i in TRIED:
            try:
                function(*arguments, i)
                passed.append(i)
            except BoundsError as error:
                message = str(error)
        found[name] = passed, message
    found["spilled"] = bool(whole[:2].any() or whole[3:].any() or any(holder.before) or any(holder.after))
    return found


if __name__ == "__main__":
    print(json.dumps(outcomes()))
