import sys
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, AnyStation, AsJson, ConfigFile, print_json, printable
from gateway.timetext import iso


def command(
    station: AnyStation = None,
    limit: Annotated[int, typer.Option(min=1, help="Show the newest so many.")] = 100,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Show refused input, with the reason for each."""
    from gateway.config.root import load
    from gateway.store import rejects
    from gateway.store.database import Store

    loaded = load(config)
    if station is not None:
        loaded.station(station)
    found = [
        reject._asdict()
        | {"received": iso(reject.received), "content": reject.content.decode(errors="backslashreplace")}
        for reject in rejects.newest(Store(loaded.data_dir), station, limit)
    ]
    if as_json:
        print_json(found)
        return
    for reject in found:
        print(printable("{received} {station}/{source} {origin}: {reason}".format(**reject)))
        print(f"    {printable(reject['content'][:300])}{'…' * (len(reject['content']) > 300)}")
    if not found:
        print("Nothing has been rejected.", file=sys.stderr)
