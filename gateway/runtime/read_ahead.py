"""Reading the next item on a second thread."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")


def read_ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """Yields the items, and reads each next one while the caller works. No item may be None.

    An error in reading is raised only after the caller has had all the items before it.
    """
    item = next(items, None)  # read here, so that Ctrl-C can interrupt it: the first item can be slow
    with ThreadPoolExecutor(1, "reader") as reader:
        while item is not None:
            following = reader.submit(next, items, None)
            yield item
            item = following.result()
