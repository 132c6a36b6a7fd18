from gateway.cli.options import (
    DEFAULT_CONFIG,
    AnyStation,
    ConfigFile,
    From,
    To,
    open_pipeline,
    printable,
    span_of,
    yield_to_service,
)


def command(
    station: AnyStation = None, start: From = None, end: To = None, config: ConfigFile = DEFAULT_CONFIG
) -> None:
    """Rebuild a range from the raw records and deliver it again."""
    from gateway.admin.delivery import deliver
    from gateway.processing import catch_up, reconfigure

    pipeline = open_pipeline(config, station)
    yield_to_service(pipeline)
    for name in pipeline.config.stations if station is None else [station]:
        span = span_of(start, end, pipeline.site(name).day_offset)
        reconfigure.notice_changes(pipeline, [name])
        reconfigure.rebuild(pipeline, name, span)
        catch_up.roll_up(pipeline, name)
        print(f"{printable(name)}: rebuilt from {start or 'its first record'} to {end or 'its last'}")
    deliver(pipeline)
