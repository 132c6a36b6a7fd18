import sys
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, AnyStation, AsJson, ConfigFile, open_pipeline, print_json, printable
from gateway.common.errors import GatewayError, UsageError


def command(
    station: AnyStation = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only alerts that have not ended.")] = False,
    test: Annotated[bool, typer.Option("--test", help="Send a test message to each notify URL instead.")] = False,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Show alert episodes: what broke, when, and what to check."""
    if test:
        return _send_test(config)
    from gateway.alerts import diagnosis
    from gateway.processing import reconfigure
    from gateway.store import episodes

    pipeline = open_pipeline(config, station)
    stations = [station] if station else list(pipeline.config.stations)
    with pipeline.store.exclusively("run", wait=False) as is_stopped:
        pass
    if is_stopped:  # a running service keeps the settings that it started with
        reconfigure.notice_changes(pipeline, stations)
    for name in stations:
        diagnosis.catch_up(pipeline, name)
    found = episodes.listed(pipeline.store, station, only_open)
    if as_json:
        return print_json(found)
    for each in found:
        subject = f"{each['kind']} ({each['channel']})" if each["channel"] else each["kind"]
        print(
            printable(f"{each['start']} to {each['end'] or 'now':20} {each['severity']:8} {each['station']} {subject}")
        )
        print(printable(f"    {each['message']}"))
    if not found:
        print("No alerts.", file=sys.stderr)
    return None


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
