"""Errors that the user can fix. They are shown as a plain message, without a traceback."""


class GatewayError(Exception):
    """An expected failure, such as a missing file or a server that does not answer."""

    exit_code = 1


class UsageError(GatewayError):
    """The command line or the configuration is wrong."""

    exit_code = 2
