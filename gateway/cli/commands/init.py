import shlex
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, DateOrder, printable
from gateway.common.errors import UsageError
from gateway.common.timetext import parse_zone


def command(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", exists=True, dir_okay=False)] = None,
    station: Annotated[
        str | None, typer.Option(metavar="ID", help="The station's name; by default the file's.")
    ] = None,
    latitude: Annotated[float | None, typer.Option(min=-90, max=90, help="Degrees, north positive.")] = None,
    longitude: Annotated[float | None, typer.Option(min=-180, max=180, help="Degrees, east positive.")] = None,
    altitude: Annotated[float | None, typer.Option(min=-500, max=9000, help="Metres.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Of the logger's clock: UTC, -05:00…")] = None,
    date_order: DateOrder = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing configuration.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write a commented configuration, with columns, units and interval proposed from a logger's FILE."""
    from gateway.admin.autoconfig.station import Proposal, propose
    from gateway.admin.autoconfig.template import REQUIRED, configuration_text
    from gateway.config.parsing import ReadingOptions

    if config.exists() and config.stat().st_size and not force:
        raise UsageError(f"{config} exists already: name another with -c, or replace it with --force")
    try:
        parse_zone(timezone or "UTC")
    except ValueError as error:
        raise UsageError(f"--timezone: {error}") from None
    proposal = propose(file, ReadingOptions(date_order=date_order)) if file else Proposal()
    given = {"latitude": latitude, "longitude": longitude, "altitude": altitude, "timezone": timezone}
    proposal.keys |= {key: value for key, value in given.items() if value is not None and value == value}
    proposal.name = (station or "").strip() or proposal.name
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(configuration_text(proposal), "utf-8")

    lines = [f"Wrote {config} with the station {proposal.name!r}."]
    for name, guess in proposal.channels.items():
        remark = "needs its sensitivity" if guess.is_voltage else guess.doubt
        lines.append(f"  {name} = {guess.column}" + "".join(f" ({each})" for each in (guess.unit, remark) if each))
    if file and "ghi" not in proposal.channels:
        lines.append("No column is clearly global irradiance: if there is one, map ghi under channels.")
    lines += [f"{file.name}: {note}." for note in proposal.notes if file]
    if unknown := [key for key in REQUIRED if key not in proposal.keys]:
        lines.append(f"Fill in {', '.join(unknown)}: marked FILL IN, or given to init as --{', --'.join(unknown)}.")
    where = [] if config == DEFAULT_CONFIG else ["-c", str(config)]
    following = ["import", *where, "--station", proposal.name, str(file)] if file else ["check", *where]
    print("\n".join(map(printable, [*lines, f"Then: heliogate {shlex.join(following)}"])))
