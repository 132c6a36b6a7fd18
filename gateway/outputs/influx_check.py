"""Tests InfluxDB for the command ``check``."""

from contextlib import closing

from gateway.common.errors import GatewayError
from gateway.config.outputs import Influx
from gateway.outputs import influx, line_protocol
from gateway.outputs.influx_refusals import CONTROL
from gateway.outputs.influx_writer import InfluxWriter
from gateway.processing import invalidation
from gateway.processing.pipeline import Pipeline
from processors import columns

_WORD_ENDINGS = ("_qc", "_flags", "_source", "_channel", "model")


def check(config: Influx, pipeline: Pipeline) -> str:
    """Return what was tested and found. Raise if the server refuses the gateway's points, or would."""
    with closing(InfluxWriter(config)) as writer:
        writer.write([CONTROL])
        if refused := influx.refusal(pipeline):
            raise GatewayError(refused)
        found = f"{writer.url} accepts writes to {config.bucket!r} on the {writer.api} API"
        found += "; its field types are right" if _check_types(writer, pipeline) else "; its field types are not tested"
        server = writer.server()
    if server.final_only:
        found += ". Only final values are written, so they arrive later"
    if server.version == 3:
        found += ". InfluxDB 3 may keep an old value after a correction, and Core limits a query to about 72 hours"
    return found


def _check_types(writer: InfluxWriter, pipeline: Pipeline) -> bool:
    """Return False if the types cannot be read, as with an account that may only write."""
    tables = {pipeline.channel_table(station) for station in pipeline.config.stations}
    for level in ("minute", *invalidation.PERIODS):
        expected = {}
        for name in {name for table in tables for name in columns.public(level, table)}:
            is_word = name in columns.LABELS or name.endswith(_WORD_ENDINGS)
            expected[name] = "string" if is_word else "float"
            if not is_word and line_protocol.companion(level, name) == f"{name}_ok":
                expected[f"{name}_ok"] = "boolean"
        if (fields := writer.read(f'SHOW FIELD KEYS FROM "solar_{level}"')) is None:
            return False
        for _, (name, kind) in fields:
            if expected.get(name, kind) != kind:
                raise GatewayError(
                    f"{writer.url} has the field {name!r} of solar_{level} as {kind}, and refuses points where it "
                    f"is {expected[name]}. Drop that measurement and run 'heliogate reprocess', or use another bucket"
                )
    return True
