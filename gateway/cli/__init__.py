"""The command line."""

import gc


def main() -> None:
    # Python's default of 700 new objects causes many slow collections while modules load and files are read.
    gc.set_threshold(200_000)
    from gateway.cli import application

    application.run()
