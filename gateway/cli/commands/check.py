import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, open_pipeline, printable, printable_lines

_VERDICTS = {True: "ok", False: "FAILED", None: "note"}


def command(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Validate the configuration, try each port, broker and database, and test the stored data against it."""
    from gateway.admin.check.checks import findings

    pipeline = open_pipeline(config)
    print(printable(f"ok      {config}: {len(pipeline.config.stations)} station(s)"))
    failed = False
    for subject, ok, detail in findings(pipeline):
        print(printable_lines(f"{_VERDICTS[ok]:8}{subject}: {detail}"), flush=True)
        failed |= ok is False
    raise typer.Exit(failed)
