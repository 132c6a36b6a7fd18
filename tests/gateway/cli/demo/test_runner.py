import os
from contextlib import redirect_stdout
from pathlib import Path

from gateway.cli.demo.runner import say


def test_a_closed_pipe_only_silences_the_demo():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe, redirect_stdout(pipe):
        say("one")
        say("two")
        assert os.path.samestat(os.fstat(writing), Path(os.devnull).stat())
