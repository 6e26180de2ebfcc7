import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from jmafast._parallel import Runner

pytestmark = pytest.mark.usefixtures("both_schedulings")


def test_an_interrupt_stops_the_workers_at_their_next_item(monkeypatch):
    """Both workers are held in their first item until the runner has begun to shut down."""
    done, busy, stopping = [], threading.Barrier(3, timeout=30), threading.Event()
    shutdown = ThreadPoolExecutor.shutdown

    def release_and_shut_down(pool, **options):
        shutdown(pool, wait=False, **options)
        stopping.set()
        shutdown(pool, **options)

    def work(task, tick):
        for item in range(1 if task == 0 else 100):
            done.append((task, item))
            if task in (1, 2) and item == 0:
                busy.wait()
                stopping.wait(30)
            tick()

    monkeypatch.setattr(ThreadPoolExecutor, "shutdown", release_and_shut_down)
    with pytest.raises(KeyboardInterrupt), Runner(threads=2) as runner:  # noqa: PT012
        for _ in runner.map(work, range(8), int):
            busy.wait()
            raise KeyboardInterrupt
    assert stopping.is_set()
    assert sorted(done) == [(0, 0), (1, 0), (2, 0)]
