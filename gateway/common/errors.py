"""Errors that are the user's to mend, and so are told in plain words without a traceback."""


class GatewayError(Exception):
    """Something expected went wrong."""

    exit_code = 1


class UsageError(GatewayError):
    """The command line or the configuration is wrong."""

    exit_code = 2
