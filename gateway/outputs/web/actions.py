"""The changes that an operator can make from the page. Each calls the same code as its command."""

import time
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gateway.common.errors import UsageError
from gateway.common.timetext import parse_moment
from gateway.config.base import nearest
from gateway.processing import alert_list, flagging, logbook, maintenance
from gateway.processing.pipeline import Pipeline

_Body = TypeVar("_Body", bound=BaseModel)


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class SignIn(_Request):
    token: str


class Action(_Request):
    station: str

    def carry_out(self, pipeline: Pipeline) -> dict[str, Any]:
        """Makes the change, and returns the reply's document."""
        if self.station not in pipeline.config.stations:
            raise UsageError(f"unknown station {self.station!r}; {nearest(self.station, pipeline.config.stations)}")
        return self._change(pipeline)

    def _change(self, pipeline: Pipeline) -> dict[str, Any]:
        raise NotImplementedError

    def _moment(self, pipeline: Pipeline, text: str) -> int:
        return parse_moment(text, pipeline.site(self.station).day_offset)


class _Numbered(Action):
    id: int


class _AddFlag(Action):
    channels: list[str] = Field(min_length=1)
    start: str = Field(alias="from")
    end: str = Field(alias="to")
    reason: str

    def _change(self, pipeline: Pipeline) -> dict[str, Any]:
        span = self._moment(pipeline, self.start), self._moment(pipeline, self.end)
        if span[0] >= span[1]:
            raise UsageError("the end of the flag must be later than its start")
        return {"ids": [flag.id for flag in flagging.add(pipeline, self.station, self.channels, span, self.reason)]}


class _WithdrawFlag(_Numbered):
    def _change(self, pipeline: Pipeline) -> dict[str, Any]:
        return {"id": flagging.withdraw(pipeline, self.station, self.id).id}


class _AddEntry(Action):
    event: str = "note"
    channel: str | None = None
    at: str | None = None
    text: str = ""

    def _change(self, pipeline: Pipeline) -> dict[str, Any]:
        moment = self._moment(pipeline, self.at) if self.at else None
        return logbook.add(pipeline, self.station, self.event, self.channel, moment, self.text).document()


class _WithdrawEntry(_Numbered):
    def _change(self, pipeline: Pipeline) -> dict[str, Any]:
        return logbook.withdraw(pipeline, self.station, self.id).document()


class _StartMaintenance(Action):
    length: str = Field(alias="for")
    reason: str = ""

    def _change(self, pipeline: Pipeline) -> dict[str, Any]:
        span = maintenance.lasting(int(time.time()), self.length)
        return {"id": maintenance.add(pipeline.store, self.station, span, self.reason).id}


class _WithdrawMaintenance(_Numbered):
    def _change(self, pipeline: Pipeline) -> dict[str, Any]:
        maintenance.withdraw(pipeline.store, self.station, self.id)
        return {"id": self.id}


class _Acknowledge(_Request):
    """It names no station, because the gateway has alerts of its own."""

    id: int

    def carry_out(self, pipeline: Pipeline) -> dict[str, Any]:
        return {"id": alert_list.acknowledge(pipeline.config, pipeline.store, self.id).id}


ACTIONS: dict[str, type[Action | _Acknowledge]] = {
    "/api/flag": _AddFlag,
    "/api/flag/withdraw": _WithdrawFlag,
    "/api/log": _AddEntry,
    "/api/log/withdraw": _WithdrawEntry,
    "/api/maintenance": _StartMaintenance,
    "/api/maintenance/withdraw": _WithdrawMaintenance,
    "/api/acknowledge": _Acknowledge,
}


def parsed(kind: type[_Body], body: bytes) -> _Body:
    """Returns a request's JSON as ``kind``, or raises an error that names the key at fault."""
    try:
        return kind.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise UsageError(f"{'.'.join(map(str, first['loc'])) or 'the request'}: {first['msg']}") from None
