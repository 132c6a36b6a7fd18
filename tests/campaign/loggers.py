"""August 2017 at Cachoeira Paulista (INPE, SONDA network), as different loggers would send it."""

import gzip
import struct
from datetime import timedelta

from gateway.simulator.pakbus import PakbusLogger
from tests.campaign.other_loggers import RECOVERING
from tests.support import data
from tests.support.pakbus import Network, ring

LIVE = ("radio", "table", "cable", *RECOVERING)
_SITE = data.CACHOEIRA[: data.CACHOEIRA.index("columns")]
_HEADER = b'"TOA5","table"\r\n"TIMESTAMP","RECORD","ghi","dni","dhi"\r\n"TS","RN","W/m^2","W/m^2","W/m^2"\r\n"","","","",""\r\n'  # noqa: E501
_ROWS_A_MESSAGE = 10


def lines(month):
    return gzip.decompress(data.cachoeira_file(month).read_bytes()).splitlines()


class Loggers:
    """``radio`` sends each line by MQTT. ``cable`` is polled by PakBus.

    ``table`` sends TOA5 by MQTT, with one header only; its clock steps back, and later forward, and each time its
    record numbers start again.
    """

    def __init__(self, minutes, others):
        self.minutes, self.sent, self.others = minutes, 0, others
        self._lines = lines(8)[:minutes]
        measured = data.cachoeira([8])[:minutes]
        self._stamps = measured.index.tz_localize(None).to_pydatetime()
        self._values = measured[["ghi", "dni", "dhi"]].to_numpy().tolist()
        self._ring = ring(columns=("ghi", "dni", "dhi"))
        self._logger = PakbusLogger([self._ring])
        self.network = Network(self._logger)

    def stations(self):
        return f"""
            [stations.radio]
            {data.CACHOEIRA}refit = false
            sources.logger = {{ type = "mqtt", topic = "loggers/radio" }}
            [stations.table]
            {_SITE}refit = false
            sources.logger = {{ type = "mqtt", topic = "loggers/table" }}
            [stations.cable]
            {_SITE}refit = false
            sources.logger = {{ {self.network.keys.replace("0.05s", "0.5s")}, table = "Minute" }}
            {self.others.stations(_SITE)}
        """

    def _table_row(self, minute):
        third, number = divmod(minute, -(-self.minutes // 3))
        stamp = self._stamps[minute] + timedelta(minutes=(0, -30, 90)[third])
        return f'"{stamp}",{number},{",".join(map(str, self._values[minute]))}\r\n'.replace("nan", '"NAN"').encode()

    def measure(self, count):
        """Logs the next minutes, and gives the MQTT messages for them."""
        messages = [] if self.sent or not count else [("loggers/table", _HEADER)]
        minutes = range(self.sent, min(self.sent + count, self.minutes))
        for start in range(0, len(minutes), _ROWS_A_MESSAGE):
            part = minutes[start : start + _ROWS_A_MESSAGE]
            messages += [("loggers/radio", self._lines[minute]) for minute in part]
            messages.append(("loggers/table", b"".join(map(self._table_row, part))))
        with self._logger.lock:
            for minute in minutes:
                self._ring.append(self._stamps[minute], struct.pack(">3f", *self._values[minute]))
        self.others.log(self._stamps[minutes], [self._values[minute][0] for minute in minutes])
        self.sent += len(minutes)
        return messages

    def reset_table(self):
        """As a new program does. What was not collected is gone."""
        with self._logger.lock:
            self._ring.reset()
