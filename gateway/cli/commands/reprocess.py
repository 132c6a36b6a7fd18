from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, From, StationId, To, open_pipeline, span_of


def command(station: StationId, start: From = None, end: To = None, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Rebuild a range from the raw records and deliver it again."""
    from gateway import catch_up, reconfigure

    pipeline = open_pipeline(config, station)
    span = span_of(start, end, pipeline.site(station).day_offset)
    reconfigure.notice_changes(pipeline, [station])
    reconfigure.rebuild(pipeline, station, span)
    catch_up.roll_up(pipeline, station)
    catch_up.deliver(pipeline)
    print(f"{station}: rebuilt from {start or 'its first record'} to {end or 'its last'}")
