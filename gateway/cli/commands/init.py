import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, DateOrder, printable
from gateway.common.errors import UsageError
from gateway.common.timetext import parse_zone

if TYPE_CHECKING:
    from gateway.admin.autoconfig.station import Proposal

_MAX_NAMES_SHOWN = 40


def command(
    file: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", exists=True, dir_okay=False, help="A data file, or a list of stations."),
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="ID", help="The station's name; by default the one in the file.")
    ] = None,
    latitude: Annotated[float | None, typer.Option(min=-90, max=90, help="Degrees, north positive.")] = None,
    longitude: Annotated[float | None, typer.Option(min=-180, max=180, help="Degrees, east positive.")] = None,
    altitude: Annotated[float | None, typer.Option(min=-500, max=9000, help="Metres.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Of the logger's clock: UTC, -05:00…")] = None,
    date_order: DateOrder = None,
    station_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Set up a station for each value in this column.")
    ] = None,
    network: Annotated[str | None, typer.Option(metavar="NAME", help="Put the stations in this network.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing configuration.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write a commented configuration, with columns, units and interval proposed from a FILE."""
    from gateway.admin.autoconfig.network import Network, holds_stations
    from gateway.admin.autoconfig.station import Proposal, propose
    from gateway.admin.autoconfig.template import configuration_text, network_text
    from gateway.config.parsing import ReadingOptions

    if config.exists() and config.stat().st_size and not force:
        raise UsageError(f"{config} exists already: name another with -c, or replace it with --force")
    try:
        parse_zone(timezone or "UTC")
    except ValueError as error:
        raise UsageError(f"--timezone: {error}") from None
    files, options = file or [], ReadingOptions(date_order=date_order)
    keys = {"latitude": latitude, "longitude": longitude, "altitude": altitude, "timezone": timezone}
    given = {
        key: value for key, value in (keys | {"network": network}).items() if value not in (None, "") and value == value
    }
    where = [] if config == DEFAULT_CONFIG else ["-c", str(config)]
    if station_column or any(map(holds_stations, files)):
        if station or not files:
            raise UsageError("several stations take their names from the file: give a FILE, and leave --station out")
        found = Network(station_column, options)
        found.propose(files, given)
        stations, text = found.stations, network_text(found.stations)
        target = ["--station-column", found.column] if found.column else ["--station", "ID"]
        following = ["import", *where, *target, *(map(str, found.files) if found.files else ["FILE"])]
        wrote = f"Wrote {config} with {len(stations)} station(s)" + (
            f" in the network {network!r}." if network else "."
        )
    else:
        proposal = propose(files[0], options, given) if files else Proposal(keys=given)
        proposal.name = (station or "").strip() or proposal.name
        stations, text = [proposal], configuration_text(proposal)
        following = ["import", *where, "--station", proposal.name, *map(str, files)] if files else ["check", *where]
        wrote = f"Wrote {config} with the station {proposal.name!r}."
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(text, "utf-8")
    lines = [wrote, *(_findings(stations[0], files[0]) if files else ()), *_to_fill_in(stations)]
    print("\n".join(map(printable, [*lines, f"Then: heliogate {shlex.join(following)}"])))


def _findings(proposal: "Proposal", file: Path) -> list[str]:
    from gateway.admin.autoconfig.template import reasons_left_out, remark

    lines = [f"Format: {proposal.format}."] if proposal.format else []
    for name, guess in proposal.channels.items():
        remarks = (guess.unit, "needs its sensitivity" if guess.is_voltage else remark(guess))
        lines.append(f"  {name} = {guess.column}" + "".join(f" ({each})" for each in remarks if each))
    for key, reason in proposal.guessed.items():
        lines.append(f"  {key} = {proposal.keys[key]} (GUESS: {reason})")
    if proposal.left_out:
        lines.append("Left out (stored, but no channel):")
    for reason, columns in reasons_left_out(proposal).items():
        more = len(columns) - _MAX_NAMES_SHOWN
        rest = f", and {more} more that the configuration lists" if more > 0 else ""
        lines.append(f"  {', '.join(columns[:_MAX_NAMES_SHOWN])}{rest}: {reason}")
    if proposal.records is not None and not any(guess.measures == "ghi" for guess in proposal.channels.values()):
        lines.append("No column is clearly global irradiance: if there is one, map ghi under channels.")
    return [*lines, *(f"{file.name}: {note}." for note in proposal.notes)]


def _to_fill_in(stations: list["Proposal"]) -> list[str]:
    from gateway.admin.autoconfig.template import REQUIRED

    unknown = [key for key in REQUIRED if any(key not in each.keys for each in stations)]
    if not unknown:
        return []
    if len(stations) > 1 and unknown != ["timezone"]:
        return [f"Fill in {', '.join(unknown)} where marked FILL IN, or also give init a list of the stations."]
    return [f"Fill in {', '.join(unknown)}: marked FILL IN, or given to init as --{', --'.join(unknown)}."]
