import gc

from gateway.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, print_json, printable, printable_lines


def command(as_json: AsJson = False, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Show the service's health, each station's records and latest readings, and the backlog."""
    from gateway.config.root import load
    from gateway.processing.status import DIFFERS, collect, latest_readings
    from gateway.store.location import open_store
    from processors.quantities import symbol

    loaded = load(config)
    gc.freeze()  # otherwise garbage collection at exit takes a tenth of this command's time
    opened = open_store(loaded.data_dir, loaded.path, create=False)
    status = collect(loaded, opened)
    for name, station in status["stations"].items():
        station["latest"] = latest_readings(opened, name)
    if as_json:
        print_json(status)
        return
    store = status["store"]
    print(f"service: {'running' if status['running'] else 'stopped'}")
    if status["configuration_differs"]:
        print(f"  note: {DIFFERS}")
    for part, condition in status["parts"].items():
        print(printable(f"  {part}: {'ok' if condition['ok'] else 'FAILING'} {condition['detail']}".rstrip()))
    print(f"store: {store['path']}, {store['bytes'] / 1e6:.1f} MB, {store['free_bytes'] / 1e9:.1f} GB free")
    for output, rows in status["backlog"].items():
        print(f"backlog for {output}: {rows} rows")
    for name, station in status["stations"].items():
        extent = f"{station['first']} to {station['last']}" if station["first"] else "no records yet"
        counts = ", ".join(f"{station[key]} {key}" for key in ("stored", "repeated", "conflicting", "rejected"))
        print(f"{printable(name)}: {extent}; {counts}")
        if latest := station["latest"]:
            table = loaded.stations[name].channel_table
            values = (
                f"{key} {value:g} {symbol(table[key].unit)}".rstrip()
                for key, value in latest["values"].items()
                if key in table
            )
            print(printable(f"  latest, at {latest['time']}: {', '.join(values)}"))
    for stray in status["not_configured"]:
        print(printable(f"note: {stray['message']}"))
    for alert in status["alerts"]:
        print(printable_lines("alert: {station} {kind} ({severity}) since {start}: {message}".format(**alert)))
