"""Keys of each kind of source."""

from typing import Annotated, Literal

from pydantic import Field

from gateway.config.feed import Feed


class SerialSource(Feed):
    type: Literal["serial"]
    port: str
    baud: int = Field(115200, gt=0)


class MqttSource(Feed):
    type: Literal["mqtt"]
    topic: str = Field(min_length=1)


class FileSource(Feed):
    """Fed by ``import --source``."""

    type: Literal["file"]


Source = Annotated[SerialSource | MqttSource | FileSource, Field(discriminator="type")]
