import gc

from gateway.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, print_json, printable


def command(as_json: AsJson = False, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Show the service's health, each station's records and the backlog."""
    from gateway.config.root import load
    from gateway.processing.status import collect
    from gateway.store.database import Store

    loaded = load(config)
    gc.freeze()  # otherwise garbage collection at exit takes a tenth of this command's time
    status = collect(loaded, Store(loaded.data_dir, create=False))
    if as_json:
        print_json(status)
        return
    store = status["store"]
    print(f"service: {'running' if status['running'] else 'stopped'}")
    for part, condition in status["parts"].items():
        print(printable(f"  {part}: {'ok' if condition['ok'] else 'FAILING'} {condition['detail']}".rstrip()))
    print(f"store: {store['path']}, {store['bytes'] / 1e6:.1f} MB, {store['free_bytes'] / 1e9:.1f} GB free")
    for output, rows in status["backlog"].items():
        print(f"backlog for {output}: {rows} rows")
    for name, station in status["stations"].items():
        extent = f"{station['first']} to {station['last']}" if station["first"] else "no records yet"
        counts = ", ".join(f"{station[key]} {key}" for key in ("stored", "repeated", "conflicting", "rejected"))
        print(f"{printable(name)}: {extent}; {counts}")
    for alert in status["alerts"]:
        print(printable("alert: {station} {kind} ({severity}) since {start}: {message}".format(**alert)))
