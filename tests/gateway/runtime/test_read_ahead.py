import threading

import pytest

from gateway.runtime.read_ahead import read_ahead


@pytest.mark.parametrize("items", [[], [0], [0, "", 2]])
def test_every_item_comes_in_order(items):
    assert list(read_ahead(iter(items))) == items


def test_one_item_is_read_while_the_caller_works_and_no_more():
    read, has_second = [], threading.Event()

    def items():
        for number in range(5):
            read.append(number)
            if number == 1:
                has_second.set()
            yield number

    ahead = read_ahead(items())
    assert next(ahead) == 0
    assert has_second.wait(30)
    ahead.close()
    assert read == [0, 1]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("reader_")]


def test_an_error_comes_after_the_items_before_it():
    def items():
        yield from (1, 2)
        raise ValueError("damaged")

    got = []
    with pytest.raises(ValueError, match="damaged"):
        got.extend(read_ahead(items()))
    assert got == [1, 2]
