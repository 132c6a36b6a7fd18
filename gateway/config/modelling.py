"""A station's keys for choosing and fitting models."""

from gateway.config.base import Section


class ModelOptions(Section):
    refit: bool = True
