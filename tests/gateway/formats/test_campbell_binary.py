"""Damage to real TOB1 and TOB3 files costs the damaged record and no other."""

import numpy as np
import pytest

from gateway.common.errors import GatewayError
from gateway.formats.binary_values import as_written
from gateway.formats.fp2 import decode_fp2
from tests.support.formats import read, rejects_of, rows_of

RECORD, FRAME = 127, 416


def parts(folder, name, header_lines):
    *header, body = (folder / "loggers" / name).read_bytes().split(b"\n", header_lines)
    return b"\n".join([*header, b""]), body


@pytest.fixture
def tob1(real_data):
    return parts(real_data, "tob1_cr1000x_alltypes.dat", 5)


@pytest.fixture
def tob3(real_data):
    return parts(real_data, "tob3_cr6_flux.dat", 6)


def assert_costs_one(folder, header, body, damaged, at):
    whole, pieces = rows_of(read(folder, header + body)), read(folder, header + damaged)
    assert rows_of(pieces) == whole[:at] + whole[at + 1 :]
    assert len(rejects_of(pieces)) == 1


@pytest.mark.parametrize("at", [0, 1, 100, 199])
@pytest.mark.parametrize("filler", [b"\0" * RECORD, b"\xff" * RECORD, b"\0\0\0\0", b"\x10\x20\x30\x20"], ids=len)
def test_an_overwritten_tob1_record(tmp_path, tob1, at, filler):
    header, body = tob1
    assert_costs_one(tmp_path, header, body, body[: at * RECORD] + filler + body[at * RECORD + len(filler) :], at)


@pytest.mark.parametrize("at", [1, 100, 190])
@pytest.mark.parametrize("change", [-60, -1, 1, 30])
def test_bytes_lost_or_gained_in_tob1(tmp_path, tob1, at, change):
    (header, body), cut = tob1, at * RECORD + 20
    assert_costs_one(tmp_path, header, body, body[:cut] + b"x" * change + body[cut - min(change, 0) :], at)


@pytest.mark.parametrize(
    "filler", [b" " * 30 * RECORD, np.random.default_rng(1).bytes(30 * RECORD)], ids=["blank", "noise"]
)
def test_a_damaged_stretch_of_tob1(tmp_path, tob1, filler):
    header, body = tob1
    whole = rows_of(read(tmp_path, header + body))
    pieces = read(tmp_path, header + body[: 50 * RECORD] + filler + body[80 * RECORD :])
    assert (rows_of(pieces), len(rejects_of(pieces))) == (whole[:50] + whole[80:], 30)


def test_files_cut_short(tmp_path, tob1, tob3):
    assert_costs_one(tmp_path, *tob1, tob1[1][:-5], 199)
    assert_costs_one(tmp_path, *tob3, tob3[1][: 656 * FRAME - 5], 655)


@pytest.mark.parametrize("at", [0, 300, 655])
@pytest.mark.parametrize(
    ("offset", "filler"),
    [(0, b"\0" * 12), (0, b"\x10\x20\x30\x20"), (FRAME - 2, b"\1\1"), (0, b"\0" * FRAME)],
    ids=lambda value: repr(value)[:12],
)
def test_a_damaged_tob3_frame(tmp_path, tob3, at, offset, filler):
    (header, body), start = tob3, at * FRAME + offset
    damaged = body[:start] + filler + body[start + len(filler) :]
    if at != 300 and (len(filler) == FRAME or (at == 0 and offset)):  # nothing tells it from the card's unused space
        assert len(rows_of(read(tmp_path, header + damaged))) == 655
    else:
        assert_costs_one(tmp_path, header, body, damaged, at)


@pytest.mark.parametrize("change", [-60, 7])
def test_bytes_lost_or_gained_in_tob3(tmp_path, tob3, change):
    (header, body), cut = tob3, 300 * FRAME + 20
    assert_costs_one(tmp_path, header, body, body[:cut] + b"x" * change + body[cut - min(change, 0) :], 300)


def test_a_header_alone_is_empty_and_a_wrong_one_is_refused(tmp_path, tob1, tob3):
    for header, _ in (tob1, tob3):
        assert read(tmp_path, header) == []
        with pytest.raises(GatewayError, match="cut short"):
            read(tmp_path, header[:200])
        with pytest.raises(GatewayError, match="unknown type 'IEEE5"):
            read(tmp_path, header.replace(b"IEEE4", b"IEEE5"))


def test_fp2_values_from_a_real_logger():
    words = np.array([0x4551, 0x1390, 0xA7E0, 0xBEAC, 0x1FFF, 0x9FFF, 0x9FFE])
    np.testing.assert_array_equal(decode_fp2(words), [13.61, 5008, -201.6, -785.2, np.inf, -np.inf, np.nan])


def test_floats_are_those_that_seven_digits_print():
    values = np.random.default_rng(1).integers(0, 2**32, 20_000, np.uint32).view(np.float32)
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(as_written(values), [float(f"{value:.7g}") for value in values.tolist()])
