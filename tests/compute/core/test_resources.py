import threading

import pytest

from aiida_analisi.compute.core import resources


def test_items_run_side_by_side_and_come_back_in_order():
    meeting = threading.Barrier(3, timeout=60)

    def square(item):
        meeting.wait()
        return item * item, resources.thread_count()

    with resources.granted(3):
        assert resources.map_threads(square, range(9)) == [(item * item, 1) for item in range(9)]
        assert resources.thread_count() == 3


@pytest.mark.parametrize("kind", [ValueError, IndexError])
def test_the_failure_of_the_first_item_is_raised_whichever_fails_first(kind):
    second_failed = threading.Event()

    def fail(item):
        if item == 0:
            second_failed.wait(60)
        second_failed.set()
        raise kind(item)

    with resources.granted(2), pytest.raises(kind, match="0"):
        resources.map_threads(fail, range(100))


def test_a_workspace_lasts_as_long_as_the_work():
    with resources.granted(1):
        first = resources.workspace(10)
        assert resources.workspace(10) is first
        assert len(resources.workspace(11)) == 11
    assert resources.workspace(11) is not resources.workspace(11)
