import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from gateway.cli.options import (
    DEFAULT_CONFIG,
    AnyStation,
    AsJson,
    ConfigFile,
    From,
    To,
    open_pipeline,
    print_json,
    printable,
    printable_lines,
    span_of,
)
from gateway.common.errors import GatewayError, UsageError
from gateway.common.spans import EVERYTHING


def command(
    station: AnyStation = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only alerts that have not ended.")] = False,
    start: From = None,
    end: To = None,
    severity: Annotated[
        Literal["info", "warning", "critical"], typer.Option(help="Only alerts of this severity or a higher one.")
    ] = "info",
    acknowledge: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="Stop the daily reminders of this alert. It stays open.")
    ] = None,
    unacknowledge: Annotated[int | None, typer.Option(metavar="NUMBER", help="Start its reminders again.")] = None,
    test: Annotated[bool, typer.Option("--test", help="Send a test message to each notify URL instead.")] = False,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Show alerts: what broke, when, and what to check; or acknowledge one."""
    if test + (acknowledge is not None) + (unacknowledge is not None) > 1:
        raise UsageError("give only one of --acknowledge, --unacknowledge and --test")
    if test:
        return _send_test(config)
    from gateway.alerts import diagnosis
    from gateway.processing import alert_list
    from gateway.store import episodes
    from gateway.store.episodes import SEVERITIES

    pipeline = open_pipeline(config, station)
    stations = pipeline.config.stations
    # A bare date begins at a different moment for each station, and at UTC midnight for the gateway itself.
    offsets = {name: stations[name].day_offset for name in ([station] if station else stations)}
    spans = {name: span_of(start, end, offset) for name, offset in offsets.items()}
    diagnosis.bring_up_to_date(pipeline, list(offsets))
    if (number := unacknowledge if acknowledge is None else acknowledge) is not None:
        found = [alert_list.acknowledge(pipeline.config, pipeline.store, number, station, undo=acknowledge is None)]
    else:
        in_utc = span_of(start, end, 0) if station is None else spans[station]
        found = [
            each
            for each in episodes.read(pipeline.store, station, EVERYTHING[1] if only_open else EVERYTHING[0])
            if each.overlaps(spans.get(each.station, in_utc))
            and SEVERITIES.index(each.severity) >= SEVERITIES.index(severity)
        ]
    documents = alert_list.described(pipeline.config, pipeline.store, found)
    if as_json:
        return print_json(documents)
    for document in documents:
        _print(document)
    if not documents:
        print("No alerts.", file=sys.stderr)
    return None


def _print(alert: dict[str, Any]) -> None:
    subject = f"{alert['kind']} ({alert['channel']})" if alert["channel"] else alert["kind"]
    notes = [f"alert {alert['id']}", _duration(alert["duration"]) + ("" if alert["end"] else " so far")]
    notes += [f"acknowledged {alert['acknowledged']}"] if alert["acknowledged"] else []
    times = f"{alert['start']} to {alert['end'] or 'now':20}"
    print(printable(f"{times} {alert['severity']:8} {alert['station']} {subject}: {', '.join(notes)}"))
    print(printable_lines(f"    {alert['message']}"))
    for entry in alert["logbook"][-3:]:
        print(printable(f"    Logbook: {entry['event']} at {entry['time']}. {entry['result']}".rstrip()))


def _duration(seconds: int) -> str:
    """Returns a duration in its two largest units, such as ``1 h 35 min``."""
    hours, minutes = divmod(seconds // 60, 60)
    parts = [(hours // 24, "d"), (hours % 24, "h")] if hours >= 24 else [(hours, "h"), (minutes, "min")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or f"{seconds} s"


def _send_test(path: Path) -> None:
    from gateway.alerts import notifier
    from gateway.config.root import load

    config = load(path)
    if not config.alerts.notify:
        raise UsageError(f'{path} has nobody to notify: under [alerts], add notify = ["mailto://…"]')
    notice = notifier.Notice("info", "test message", "Alerts from this gateway will reach you here.")
    failures = []
    for target in range(1, len(config.alerts.notify) + 1):
        try:
            print(f"Sent to {notifier.send(config, target, notice)}.")
        except GatewayError as error:
            failures.append(str(error))
    if failures:
        raise GatewayError("; ".join(failures))
