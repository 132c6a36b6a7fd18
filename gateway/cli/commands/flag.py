import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.cli.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    From,
    StationId,
    To,
    open_pipeline,
    print_json,
    printable,
    span_of,
)
from gateway.common.errors import UsageError
from gateway.common.timetext import iso

if TYPE_CHECKING:
    from gateway.store.flags import Flag


def command(
    station: StationId,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The channel; or several, as ghi,dhi.")
    ] = None,
    start: From = None,
    end: To = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="What was wrong.")] = None,
    show: Annotated[bool, typer.Option("--list", help="List the flags. This is the default.")] = False,
    withdraw: Annotated[int | None, typer.Option(metavar="NUMBER", help="Withdraw this flag.")] = None,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Mark a channel as bad for a time; list or withdraw such flags."""
    from gateway.admin.delivery import deliver
    from gateway.processing import catch_up, flagging, reconfigure
    from gateway.store import flags

    needed = {"--channel": channel or None, "--from": start, "--to": end, "--reason": reason}
    lacking = [option for option, value in needed.items() if value is None]
    adding = len(lacking) < len(needed)
    if adding + show + (withdraw is not None) > 1:
        raise UsageError("add a flag, --list or --withdraw: one at a time")
    if adding and lacking:
        raise UsageError(f"a new flag also needs {', '.join(lacking)}")
    pipeline = open_pipeline(config, station)
    if adding:
        names = [name.strip() for given in channel or () for name in given.split(",")]
        span = span_of(start, end, pipeline.site(station).day_offset)
        changed = {flag.id for flag in flagging.add(pipeline, station, names, span, reason or "")}
    else:
        changed = set() if withdraw is None else {flagging.withdraw(pipeline, station, withdraw).id}
    if changed:
        reconfigure.notice_changes(pipeline, [station])
        catch_up.roll_up(pipeline, station)
        deliver(pipeline)
    found = [
        _described(flag) for flag in flags.of_station(pipeline.store, station) if flag.id in changed or not changed
    ]
    if as_json:
        print_json(found)
        return
    for flag in found:
        withdrawn = f" (withdrawn {flag['withdrawn']})" if flag["withdrawn"] else ""
        print(printable("flag {id}: {channel} from {from} to {to}: {reason}".format_map(flag) + withdrawn))
    if not found:
        print(printable(f"{station} has no flags."), file=sys.stderr)


def _described(flag: "Flag") -> dict[str, Any]:
    return {
        "id": flag.id,
        "channel": flag.channel,
        "from": iso(flag.start),
        "to": iso(flag.end),
        "reason": flag.reason,
        "created": iso(flag.created),
        "withdrawn": None if flag.withdrawn is None else iso(flag.withdrawn),
    }
