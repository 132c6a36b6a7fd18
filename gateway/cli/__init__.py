"""The command line."""

import gc
import os


def main() -> None:
    # Python's default of 700 new objects causes many slow collections while modules load and files are read.
    gc.set_threshold(200_000)
    # numpy's extra threads do not speed up small matrices, and they keep every core busy while they wait for more.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from gateway.cli import application

    application.run()
