import sys
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, AnyStation, AsJson, ConfigFile, open_pipeline, print_json, printable
from gateway.common.timetext import iso

_SHOWN = 300


def command(
    station: AnyStation = None,
    limit: Annotated[int, typer.Option(min=1, help="Show only this many, the newest.")] = 100,
    retry: Annotated[bool, typer.Option("--retry", help="Try again to store the quarantined records.")] = False,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Show refused input, with the reason for each."""
    from gateway.config.root import load
    from gateway.store import rejects
    from gateway.store.location import open_store

    if retry:
        _retry(config, station, as_json)
        return
    loaded = load(config)
    if station is not None:
        loaded.station(station)
    store = open_store(loaded.data_dir, loaded.path, create=False)
    found = [
        reject._asdict()
        | {"received": iso(reject.received), "content": reject.content.decode(errors="backslashreplace")}
        for reject in rejects.newest(store, station, limit)
    ]
    if as_json:
        print_json(found)
        return
    for reject in found:
        times = "" if reject["times"] == 1 else f" ({reject['times']} times)"
        print(printable("{received} {station}/{source} {origin}: {reason}".format(**reject)) + times)
        print(f"    {printable(reject['content'][:_SHOWN])}{'…' * (len(reject['content']) > _SHOWN)}")
    total = sum(count for name, count in rejects.counts(store).items() if station in (None, name))
    if not found:
        print("Nothing has been rejected.", file=sys.stderr)
    elif total > len(found):
        print(f"These are the newest {len(found)} of {total}; use --limit to see more.", file=sys.stderr)


def _retry(config: Path, station: str | None, as_json: bool) -> None:
    from gateway.ingest.admission import retry_quarantined

    tally = retry_quarantined(open_pipeline(config, station), station)
    if as_json:
        print_json(tally)
    else:
        print(f"{tally.stored} stored, {tally.repeated} repeated, {tally.rejected} still refused")
