import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, open_pipeline, printable


def command(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Validate the configuration and try each port, broker and database."""
    from gateway.checks import findings

    pipeline = open_pipeline(config)
    print(f"ok      {config}: {len(pipeline.config.stations)} station(s)")
    failed = False
    for subject, ok, detail in findings(pipeline):
        print(printable(f"{'ok' if ok else 'FAILED':8}{subject}: {detail}"))
        failed |= not ok
    raise typer.Exit(failed)
