import pytest

from lievc.codec import timeline as timelines
from lievc.codec.scheduler import Scheduler, spread
from lievc.codec.timeline import Stretch, Timeline
from lievc.lab.benchmark.simulation import least_disturbed, seconds_on


@pytest.mark.parametrize(("cores", "seconds"), [(1, 10), (2, 7), (3, 6), (8, 6)])
def test_a_fork_and_a_join(cores, seconds):
    stretches = [Stretch((), 1), Stretch((0,), 3), Stretch((0,), 2), Stretch((0,), 2), Stretch((1, 2, 3), 2)]
    assert seconds_on(cores, stretches) == seconds


def test_a_timeline_holds_what_tasks_and_parts_wait_for(monkeypatch):
    clock = [0]
    monkeypatch.setattr(timelines, "thread_time", lambda: clock[0])

    def work(seconds):
        clock[0] += seconds

    with Timeline.record() as timeline:
        scheduler = Scheduler(8)
        first = scheduler.submit(lambda: (work(1), spread(work, [2] * 4), work(3)))
        aside = scheduler.submit(lambda: work(4))
        last = scheduler.submit(lambda *_: work(5), [first, aside])
        last.result()
        work(6)
    assert seconds_on(1, timeline.stretches) == 27
    assert seconds_on(8, timeline.stretches) == 1 + 2 + 3 + 5 + 6


def test_each_stretch_counts_with_its_least_time():
    timelines = Timeline(), Timeline()
    timelines[0].stretches = [Stretch((), 1.0), Stretch((0,), 5.0)]
    timelines[1].stretches = [Stretch((), 3.0), Stretch((0,), 2.0)]
    assert least_disturbed(timelines).stretches == [Stretch((), 1.0), Stretch((0,), 2.0)]
