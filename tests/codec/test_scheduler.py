import threading
from concurrent.futures import CancelledError
from contextlib import closing
from functools import partial

import pytest

from lievc.codec import scheduler as scheduling
from lievc.codec.scheduler import Scheduler, spread, spread_rows, start, wait
from lievc.codec.structure import FramePlan
from lievc.formats import VideoFormat

PATIENCE = 60


def in_a_task(threads, work):
    with closing(Scheduler(threads)) as scheduler:
        scheduler.submit(lambda: None)  # the first runs in the caller
        return scheduler.submit(work).result(PATIENCE)


def test_outside_a_task_parts_are_a_plain_loop():
    assert spread_rows(lambda top, bottom: (top, bottom), 150) == [(0, 64), (64, 128), (128, 150)]


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_results_keep_their_order_and_parts_may_have_parts(threads):
    def table():
        return spread(lambda row: spread(lambda column: row * column, range(7)), range(9))

    assert in_a_task(threads, table) == [[row * column for column in range(7)] for row in range(9)]


def test_parts_of_one_task_run_side_by_side():
    both = threading.Barrier(2, timeout=PATIENCE)
    assert sorted(in_a_task(2, lambda: spread(lambda _: both.wait(), range(2)))) == [0, 1]


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_part_runs_after_those_that_it_needs(threads):
    def paths():
        counts, parts = {(-1, 0): 1}, {}

        def add(y, x):
            counts[y, x] = counts.get((y - 1, x), 0) + counts.get((y, x - 1), 0)

        for y in range(11):
            for x in range(11):
                parts[y, x] = start(partial(add, y, x), parts.get((y - 1, x)), parts.get((y, x - 1)))
        wait(parts.values())
        return counts[10, 10]

    assert in_a_task(threads, paths) == 184756


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_stops_what_needs_the_part_and_reaches_the_caller(threads):
    ran = []
    with pytest.raises(ZeroDivisionError):
        in_a_task(threads, lambda: wait([start(lambda: ran.append(1), start(lambda: 1 / 0))]))
    assert not ran


def test_closing_ends_a_task_that_waits_for_its_parts():
    scheduler, begun = Scheduler(2), threading.Event()

    def endless(_):
        begun.set()
        while True:
            scheduler.check()

    scheduler.submit(lambda: None)
    task = scheduler.submit(lambda: spread(endless, range(5)))
    assert begun.wait(PATIENCE)
    scheduler.close()
    with pytest.raises(CancelledError):
        task.result(0)


def test_idle_threads_end_and_others_come_for_new_work(monkeypatch):
    monkeypatch.setattr(scheduling, "IDLE_SECONDS", 0.01)
    scheduler = Scheduler(2)
    scheduler.submit(lambda: None)
    for _ in range(2):
        worker = scheduler.submit(threading.current_thread).result(PATIENCE)
        worker.join(PATIENCE)
        assert not worker.is_alive()


@pytest.mark.parametrize("room", [0, 1])
def test_threads_that_cannot_start_are_done_without_or_count_as_lack_of_memory(monkeypatch, room):
    start_thread, started = threading.Thread.start, []

    def start_if_there_is_room(thread):
        if sum(each.is_alive() for each in started) >= room:
            raise RuntimeError("can't start new thread")
        start_thread(thread)
        started.append(thread)

    monkeypatch.setattr(threading.Thread, "start", start_if_there_is_room)
    if room:
        assert in_a_task(4, lambda: spread(abs, range(-9, 0))) == list(range(9, 0, -1))
    else:
        with pytest.raises(MemoryError):
            in_a_task(4, list)


def test_few_large_frames_are_at_work_however_many_threads_there_are():
    at_work, counts, three = set(), [], threading.Barrier(3, timeout=PATIENCE)

    def code(plan):
        at_work.add(plan.index)
        three.wait()
        counts.append(len(at_work))
        three.wait()
        at_work.remove(plan.index)

    with closing(Scheduler(16, VideoFormat(1920, 1080))) as scheduler:
        scheduler.submit(lambda: None)
        for done in scheduler.submit_group(code, [FramePlan(i, 0, 3, True) for i in range(12)], {}, set()):
            done.result(PATIENCE)
    assert counts == [3] * 12


@pytest.mark.parametrize(
    ("threads", "size", "in_flight", "ahead"),
    [(1, (352, 288), 1, 0), (2, (1280, 720), 2, 1), (8, (1280, 720), 3, 2), (64, (1920, 1080), 1, 1)],
)
def test_groups_in_flight_follow_the_threads_and_the_memory(threads, size, in_flight, ahead):
    scheduler = Scheduler(threads, VideoFormat(*size))
    assert (scheduler.groups_in_flight(32), scheduler.groups_ahead(32)) == (in_flight, ahead)


def test_closing_ends_the_wait_for_a_task_that_never_began():
    scheduler, begun = Scheduler(2), threading.Event()

    def endless():
        begun.set()
        while True:
            scheduler.check()

    scheduler.submit(lambda: None)
    task = scheduler.submit(lambda _: None, [scheduler.submit(endless)])
    assert begun.wait(PATIENCE)
    scheduler.close()
    with pytest.raises(CancelledError):
        task.result(PATIENCE)
