from gateway.cli.options import DEFAULT_CONFIG, ConfigFile


def command(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Run the service until it is stopped."""
    from gateway.config.root import load
    from gateway.service.main import Service

    Service(load(config)).run()
