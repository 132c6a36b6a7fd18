import threading
from concurrent.futures import ThreadPoolExecutor, wait

from gateway.runtime import priority


def test_a_burst_holds_up_other_bursts_and_background_work_but_not_one_station(monkeypatch):
    def work_on(stations):
        with priority.bulk_lock(stations):
            return stations

    monkeypatch.setattr(priority, "_MAX_BURST", 1e9)
    monkeypatch.setattr(priority, "_MAX_TURN", 1e6)
    with ThreadPoolExecutor(3) as pool:
        with priority.bulk_lock(200):
            held_up = [pool.submit(work_on, 200), pool.submit(priority.wait_for_lull, threading.Event())]
            assert pool.submit(work_on, 1).result(60) == 1
            assert not wait(held_up, 0.2).done
        assert not wait(held_up, 60).not_done


def test_an_endless_burst_does_not_starve_background_work(monkeypatch):
    monkeypatch.setattr(priority, "_MAX_BURST", 0.1)
    with ThreadPoolExecutor(1) as pool, priority.bulk_lock(200):
        assert not wait([pool.submit(priority.wait_for_lull, threading.Event())], 60).not_done


def test_background_work_that_drags_on_does_not_stop_a_burst(monkeypatch):
    def work_on(stations):
        with priority.bulk_lock(stations):
            return stations

    for name, seconds in (("_MAX_BURST", 0), ("_MAX_TURN", 0.05), ("_LULL_SECONDS", 1e9)):
        monkeypatch.setattr(priority, name, seconds)
    with ThreadPoolExecutor(1) as pool, priority.background_lock(threading.Event()):
        assert priority._turn.locked() and pool.submit(work_on, 200).result(60) == 200
