import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from gateway.cli.options import From
from gateway.cli.simulation import Faults, Speed
from gateway.common.errors import UsageError
from gateway.common.timetext import parse_moment


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a TOA5 file instead; - is standard output.")
    ] = None,
    days: Annotated[
        float | None, typer.Option(min=0, help="Stop after this many days. A file gets 1 by default.")
    ] = None,
    start: From = None,
    speed: Speed = 1,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the weather.")] = 0,
    protocol: Annotated[Literal["text", "pakbus"], typer.Option(help="Send rows, or answer PakBus.")] = "text",
    fault: Faults = None,
    encryption_key: Annotated[
        str | None, typer.Option(metavar="TEXT", help="With PakBus: require this key, as a new CR1000X does.")
    ] = None,
    dial: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="With PakBus: connect to a source's listen address instead.")
    ] = None,
) -> None:
    """Simulate a CR1000 at Huancayo on a pseudo-terminal, and print the terminal's name."""
    import signal
    import threading
    import time
    from contextlib import nullcontext

    from gateway.config.web import host_and_port
    from gateway.simulator import pakbus
    from gateway.simulator.faults import Fault
    from gateway.simulator.logger import COLUMNS, SimulatedLogger
    from gateway.simulator.pacing import paced
    from gateway.simulator.terminal import Terminal
    from gateway.simulator.weather import HUANCAYO

    if (encryption_key or dial) and (protocol != "pakbus" or out):
        raise UsageError("--encryption-key and --dial need --protocol pakbus, and no --out")
    try:
        server = host_and_port(dial) if dial else None
    except ValueError:
        raise UsageError("--dial needs a host and a port, such as 127.0.0.1:6785") from None
    length = round(86400 * (days if days is not None else 1 if out else 10**6))
    now = int(time.time()) // 60 * 60
    first = parse_moment(start, HUANCAYO.day_offset) if start else now - (length if out or days else 60)
    logger = SimulatedLogger(seed=seed, faults=[Fault.parse(text, first) for text in fault or ()])
    rows = logger.rows(first, first + length)
    if out:
        with nullcontext(sys.stdout.buffer) if str(out) == "-" else out.open("wb") as file:
            file.write(logger.header())
            file.writelines(line for _, line in rows)
        return
    terminal, stop = Terminal(), threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    if not server:
        print(terminal.path, flush=True)
    if protocol == "pakbus":
        print('SIMULATED data. Read it with type = "pakbus" and timezone = "-05:00"', file=sys.stderr)
        answering = pakbus.start_logging(logger, paced(rows, speed, stop), encryption_key)
        if server:
            pakbus.dial(answering, server, stop)
        else:
            pakbus.play(answering, terminal, stop)
        return
    names = ", ".join(f'"{name}"' for name in COLUMNS)
    print(f'SIMULATED data. Read it with timezone = "-05:00" and columns = [{names}]', file=sys.stderr)
    terminal.play(paced(rows, speed, stop), stop)
