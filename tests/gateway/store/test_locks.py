import threading

from gateway.store.locks import locked
from tests.support.waiting import wait_for


def test_a_waiter_goes_before_the_holder_can_take_the_lock_again(tmp_path):
    path, order = tmp_path / "write.lock", []

    def wait():
        with locked(path):
            order.append("waiter")

    def is_queued():
        with locked(tmp_path / "write.lock.next", wait=False) as free:
            return not free

    waiter = threading.Thread(target=wait)
    with locked(path):
        waiter.start()
        wait_for(is_queued, "the waiter")
    with locked(path):
        order.append("holder")
    waiter.join()
    assert order == ["waiter", "holder"]
