import signal
import threading

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile


def command(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Run the service until it is stopped. SIGHUP reloads the configuration."""
    reloading = threading.Event()
    signal.signal(signal.SIGHUP, lambda *_: reloading.set())  # before the imports, which take a second
    from gateway.config.root import load
    from gateway.service.main import Service

    Service(load(config)).run(reloading)
