"""The configuration keys of each type of source."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticKnownError

from gateway.config.base import FilePath, Period, Section, nearest
from gateway.config.feed import Feed
from gateway.config.processing import CHANNEL_NAMES
from gateway.config.web import host_and_port, is_loopback

_TCP_PORTS = {"pakbus": 6785, "modbus": 502}
_SPN1_COLUMNS = ("ghi", "dhi", "sun")
_PARITIES = {"n": "none", "e": "even", "o": "odd"}


def _parity(value: Any) -> Any:
    return _PARITIES.get(value.lower(), value.lower()) if isinstance(value, str) else value


def _digits_as_number(value: Any) -> Any:
    """Converts digits to a number, because ``${NAME}`` always gives text."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def _security_code(value: Any) -> str:
    if not (str(value).isdecimal() and int(value) <= 0xFFFF):
        raise ValueError("must be a whole number from 0 to 65535")
    return str(value)


def _listen_address(text: str) -> str:
    try:
        host, port = host_and_port(text)
        host.encode("idna")
    except ValueError:
        port = 0
    if not port:
        raise ValueError('must be an address and a port of this computer, such as "0.0.0.0:6785"')
    return text


def _encryption_key(key: SecretStr) -> SecretStr:
    if not 0 < len(key.get_secret_value().encode()) <= 63:
        raise ValueError("must have 1 to 63 characters; on a new logger it is the UID on its front, with the hyphens")
    return key


ListenAddress = Annotated[str, AfterValidator(_listen_address)]
Parity = Annotated[Literal["none", "even", "odd"], BeforeValidator(_parity)]
PakbusAddress = Annotated[int, Field(ge=1, le=4094)]
ModbusAddress = Annotated[int, Field(ge=1, le=255)]


class PortSource(Feed):
    """A source on a serial ``port``, or on TCP at ``host`` and a numeric ``port``."""

    type: str
    port: Annotated[str | int | None, BeforeValidator(_digits_as_number)] = None
    host: str | None = None
    baud: int = Field(115200, gt=0, le=4_000_000)
    parity: Parity = "none"
    data_bits: Literal[7, 8] = 8
    stop_bits: Literal[1, 2] = 1

    @model_validator(mode="after")
    def _has_one_way_in(self) -> Self:
        if getattr(self, "listen", None):
            if self.host or self.port is not None:
                raise ValueError("has listen, so the logger connects to us; remove host and port")
            return self
        if not self.host and not (isinstance(self.port, str) and self.port):
            raise ValueError('needs a serial port, such as port = "/dev/ttyUSB0", or a host = "192.168.1.20"')
        if self.host and isinstance(self.port, str):
            raise ValueError("has both a host and a serial port; with a host, port is a TCP port's number")
        self.tcp_address()
        return self

    def tcp_address(self) -> tuple[str, int] | None:
        """Returns the host and the TCP port, or None for a serial port."""
        if not self.host and not str(self.port).startswith("socket://"):
            return None
        text = self.host or str(self.port).removeprefix("socket://")
        try:
            parts = urlsplit(f"//[{text}]" if text.count(":") > 1 and "[" not in text else f"//{text}")
            port = self.port if isinstance(self.port, int) else parts.port
            port = _TCP_PORTS.get(self.type) if port is None else port
            if not parts.hostname or parts.path or "@" in text or port is None or not 0 < port <= 0xFFFF:
                raise ValueError
            parts.hostname.encode("idna")
        except ValueError:
            raise ValueError('needs a host and a TCP port, such as host = "192.168.1.20:4001"') from None
        return parts.hostname, port

    @property
    def endpoint(self) -> str:
        """The name of the cable or connection. Sources that share it have the same name."""
        if address := self.tcp_address():
            return f"[{address[0]}]:{address[1]}" if ":" in address[0] else f"{address[0]}:{address[1]}"
        return str(self.port)


class SerialSource(PortSource):
    type: Literal["serial"]


class PakbusSource(PortSource):
    type: Literal["pakbus"]
    table: str | None = None
    address: PakbusAddress = 1
    listen: ListenAddress | None = None
    encryption_key: Annotated[SecretStr, AfterValidator(_encryption_key)] | None = None
    router: PakbusAddress | None = None
    own_address: PakbusAddress = 4088
    security_code: Annotated[SecretStr, BeforeValidator(_security_code)] = SecretStr("0")
    poll: Period = 10.0
    timeout: Period = 5.0

    @model_validator(mode="after")
    def _addresses_differ(self) -> Self:
        if self.own_address in (self.address, self.router):
            raise ValueError(f"{self.own_address} is the gateway's own PakBus address; choose another own_address")
        return self

    @model_validator(mode="after")
    def _caller_can_be_identified(self) -> Self:
        if self.listen and not self.encryption_key and not is_loopback(host_and_port(self.listen)[0]):
            raise ValueError(
                f"other machines can reach {self.listen}, so it needs the logger's encryption_key; "
                "on a new logger that is the UID on its front"
            )
        return self

    @property
    def endpoint(self) -> str:
        return f"port {self.listen}" if self.listen else super().endpoint


class Register(Section):
    """One quantity in a Modbus register map. Its value is the number read × ``scale`` + ``offset``."""

    address: int = Field(ge=0, le=0xFFFF)
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
    function: Literal[3, 4] = 4
    word_order: Literal["high_first", "low_first"] = "high_first"
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.words > 0x10000:
            raise ValueError(f"a {self.type} at {self.address} runs past the last register")
        return self


def _with_implied_channels(table: dict[str, Any], names: Sequence[Any]) -> dict[str, Any]:
    if not isinstance(table.get("channels", {}), dict):
        return table
    implied = {name: f"{name}_Avg" for name in names if name in CHANNEL_NAMES}
    return table | {"channels": implied | table.get("channels", {})}


class PolledSource(PortSource):
    """A sensor that answers ``request`` with a line of numbers, which ``columns`` names. A ``model`` sets both."""

    type: Literal["polled"]
    baud: int = Field(9600, gt=0, le=4_000_000)
    model: Literal["spn1"] | None = None
    request: str | None = Field(None, min_length=1, max_length=200)
    poll: Period = 1.0
    timeout: Period = 1.0

    @property
    def names(self) -> tuple[str, ...]:
        return _SPN1_COLUMNS if self.model else self.columns or ()

    @model_validator(mode="before")
    @classmethod
    def _names_map_channels(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        names = _SPN1_COLUMNS if table.get("model") else table.get("columns")
        return _with_implied_channels(table, names if isinstance(names, list | tuple) else ())

    @model_validator(mode="after")
    def _knows_what_to_ask(self) -> Self:
        if bool(self.model) == bool(self.request) or not self.names:
            raise ValueError('needs model = "spn1", or else a request and the columns of the reply')
        if self.poll > self.interval:
            raise ValueError("poll is the time between samples, so it cannot be longer than interval")
        return self


class ModbusSource(PortSource):
    """``sensors`` of one ``model``, by name and address; or one device at ``address``, which may have ``registers``."""

    type: Literal["modbus"]
    model: Literal["kipp_zonen", "hukseflux", "hukseflux_pv", "eko", "apogee"] = "kipp_zonen"
    max_registers: int = Field(125, ge=1, le=125)
    baud: int = Field(19200, gt=0, le=4_000_000)
    parity: Parity = "even"
    sensors: dict[str, ModbusAddress] = Field(default_factory=dict)
    address: ModbusAddress = 1
    registers: dict[str, Register] = Field(default_factory=dict, max_length=200)
    poll: Period = 1.0
    timeout: Period = 0.5

    @model_validator(mode="before")
    @classmethod
    def _names_map_channels(cls, table: Any) -> Any:
        """A sensor or register that is named after a channel feeds it, unless ``channels`` says otherwise."""
        if not isinstance(table, dict):
            return table
        keys = (key for key in ("sensors", "registers") if isinstance(table.get(key), dict))
        return _with_implied_channels(table, [name for key in keys for name in table[key]])

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.sensors and (self.registers or "address" in self.model_fields_set):
            raise ValueError("has sensors, so it takes no address or registers; give those a source of their own")
        if self.registers and "model" in self.model_fields_set:
            raise ValueError("has a model, which has its own registers; remove one of the two")
        if len(set(self.sensors.values())) < len(self.sensors):
            raise ValueError("two sensors have one address; each on a bus needs its own")
        if self.poll > self.interval:
            raise ValueError("poll is the time between samples, so it cannot be longer than interval")
        return self


class MqttSource(Feed):
    type: Literal["mqtt"]
    topic: str = Field(min_length=1)

    @property
    def pattern(self) -> str:
        """The filter that its messages match. Those of ``$share/GROUP/FILTER`` come under their own topics."""
        return self.topic.split("/", 2)[-1] if self.topic.startswith("$share/") else self.topic

    @field_validator("topic")
    @classmethod
    def _is_filter(cls, topic: str) -> str:
        levels = topic.split("/")
        if "#" in "".join(levels[:-1]) or ("#" in levels[-1] and levels[-1] != "#"):
            raise ValueError('# must be the whole last level, as in "cs/+/data/#"')
        if any("+" in level and level != "+" for level in levels):
            raise ValueError('+ must be a whole level, as in "cs/+/data/+/Minute/cj"')
        if not topic.isprintable() or len(topic.encode()) > 0xFFFF:
            raise ValueError("must be printable text of at most 65535 bytes")
        return topic


class HttpSource(Feed):
    type: Literal["http"]
    url: str
    table: str = Field(min_length=1)
    username: str | None = None
    password: SecretStr | None = None
    ca_file: FilePath | None = None
    poll: Period = 10.0
    timeout: Period = 30.0

    @field_validator("url")
    @classmethod
    def _is_a_loggers_address(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("must not hold credentials; give them as username and password")
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or parts.query:
                raise ValueError
            parts.hostname.encode("idna")
        except ValueError:
            raise ValueError('must be the logger\'s address with no query, such as "http://192.168.1.20"') from None
        return url


class PushSource(Feed):
    """A logger that uploads its records by HTTP to ``listen``. Its ``secret`` identifies it."""

    type: Literal["push"]
    listen: ListenAddress
    secret: SecretStr
    certificate_file: FilePath | None = None
    key_file: FilePath | None = None
    timeout: Period = 300.0

    @field_validator("secret")
    @classmethod
    def _is_hard_to_guess(cls, secret: SecretStr) -> SecretStr:
        if not re.fullmatch(r"[A-Za-z0-9._~-]{16,200}", secret.get_secret_value()):  # these need no escaping in a URL
            raise ValueError("needs 16 to 200 letters, digits or hyphens; make one with 'openssl rand -hex 16'")
        return secret

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key_file and not self.certificate_file:
            raise ValueError("has a key_file, so it needs a certificate_file")
        return self

    @property
    def endpoint(self) -> str:
        return f"port {self.listen}"


class FileSource(Feed):
    """Follows ``path``: a file, a folder or a pattern. Without one it is fed by ``import --source`` alone."""

    type: Literal["file"]
    path: FilePath | None = None
    poll: Period = 1.0


Source = SerialSource | PakbusSource | ModbusSource | PolledSource | MqttSource | HttpSource | PushSource | FileSource
SOURCE_TYPES: dict[str, type[Source]] = {
    get_args(kind.model_fields["type"].annotation)[0]: kind for kind in get_args(Source)
}


def _source_of_its_type(table: Any, info: ValidationInfo) -> Source:
    if isinstance(table, Source):
        return table
    if not isinstance(table, Mapping):
        raise PydanticKnownError("model_attributes_type")
    if "type" not in table:
        raise ValueError('type is missing; add it, for example type = "serial"')
    name = str(table["type"])
    if name not in SOURCE_TYPES:
        raise ValueError(f"unknown type {name!r}; {nearest(name, SOURCE_TYPES)}")
    return SOURCE_TYPES[name].model_validate(table, context=info.context)


AnySource = Annotated[Source, GetPydanticSchema(lambda _, schema: schema(Any)), AfterValidator(_source_of_its_type)]
"""A plain union would make pydantic prepare every type of source at the start of each command, which takes 15 ms."""


def check_shared_ports(sources: Mapping[str, Source]) -> None:
    """Raises ValueError if sources name one port but cannot share it. The keys are their places in the file."""
    first_on: dict[str, tuple[str, PortSource | PushSource]] = {}
    first_with: dict[tuple[str, object], tuple[str, PakbusSource | PushSource]] = {}
    for place, source in sources.items():
        if isinstance(source, PortSource | PushSource):
            other_place, other = first_on.setdefault(source.endpoint, (place, source))
            if other is not source:
                _check_sharing(place, source, other_place, other)
        if isinstance(source, PushSource):
            other_place, _ = first_with.setdefault((source.endpoint, source.secret), (place, source))
            if other_place != place:
                raise ValueError(f"{place}: has the same secret as {other_place}; each source needs its own")
        elif isinstance(source, PakbusSource):
            other_place, other = first_with.setdefault((source.endpoint, source.address), (place, source))
            if isinstance(other, PakbusSource) and other.encryption_key != source.encryption_key:
                raise ValueError(
                    f"{place}: has the PakBus address of {other_place} on {source.endpoint}, but another "
                    "encryption_key; give each logger its own address"
                )


def _check_sharing(
    place: str, source: PortSource | PushSource, other_place: str, other: PortSource | PushSource
) -> None:
    if isinstance(source, SerialSource) and isinstance(other, SerialSource) and source.tcp_address():
        return
    if source.type != other.type or source.type not in ("pakbus", "modbus", "push"):
        raise ValueError(
            f"{place}: {other_place} uses {source.endpoint} too; only pakbus sources, or modbus ones, can share "
            "a port, and push sources a listen address"
        )
    for key in ("baud", "parity", "data_bits", "stop_bits", "own_address", "certificate_file", "key_file"):
        if getattr(source, key, None) != getattr(other, key, None):
            raise ValueError(f"{place}: shares {source.endpoint} with {other_place}, so needs the same {key}")
