"""The compiled parser against Python's own `float` and `split`."""

import math
import random
import struct
from decimal import Decimal, localcontext

import numpy as np
import pytest

from aiida_analisi.compute.io.fields import Dialect
from aiida_analisi.compute.kernels.text import POINT, SKIP, parse_delimited, parse_rows, skip_lines


def as_text(content):
    return np.frombuffer(bytearray(content.encode() if isinstance(content, str) else content), np.uint8)


def parsed(words):
    out = np.empty((len(words), 1))
    assert parse_rows(as_text("\n".join(words)), 0, np.array([0]), out, POINT)[0] == len(words)
    return out[:, 0]


def assert_same_bits(words):
    assert parsed(words).tobytes() == np.array([float(word) for word in words]).tobytes()


def random_floats(count):
    chance = random.Random(1)
    anywhere = [struct.unpack("d", chance.randbytes(8))[0] for _ in range(count)]
    ordinary = [chance.gauss(0, 1) * 10 ** chance.randint(-8, 20) for _ in range(count)]
    return [value for value in anywhere + ordinary if math.isfinite(value)]


@pytest.mark.parametrize("style", ["r", ".3f", ".8g", ".15e", ".17g", ".18e", ".20g", ".40e"])
def test_numbers_are_rounded_as_python_rounds_them(style):
    assert_same_bits([repr(value) if style == "r" else format(value, style) for value in random_floats(3000)])


def test_numbers_at_and_beside_the_midpoint_of_two_floats():
    with localcontext(prec=1200):
        halves = [(Decimal(x) + Decimal(math.nextafter(x, 0))) / 2 for x in random_floats(300)]
        nudged = [half * (1 + sign * Decimal("1e-900")) for half in halves for sign in (-1, 1)]
    assert_same_bits([str(value) for value in halves + nudged] + [f"{half:.18e}" for half in halves])


def test_the_ends_of_the_range():
    words = (
        "0 -0 0e999 .5 5. +1 1e22 1e23 9007199254740993 18446744073709551616 5e-324 2.4e-324 2.5e-324 1e-400 "
        "2.2250738585072011e-308 1.7976931348623158e308 1.7976931348623159e308 1e400 1e99999999999999999999 "
        "inf -Infinity 0.000000000000000000000000000001234"
    )
    assert_same_bits(words.split())


def test_fortran_exponents_and_nan():
    np.testing.assert_array_equal(parsed(["1.5D+02", "-2d-1", "nan", "-NaN"]), [150, -0.2, np.nan, np.nan])


@pytest.mark.parametrize(
    "line", ["1", "1 2 3", "", "1 x", "1 2e", "1 .", "1 -", "1 2.3.4", "1 info", "1,2", "1-2"]
)
def test_reading_stops_at_a_line_that_does_not_fit(line):
    out = np.zeros((3, 2))
    assert parse_rows(as_text(f" 7\t8 \r\n{line}\n9 9\n"), 0, np.arange(2), out, POINT) == (1, 7)
    assert out[0].tolist() == [7, 8]


def test_fields_are_skipped_reordered_or_located():
    text, out = as_text("1 Ar a_word_longer_than_eight 0.5\n2 Kr é 1.5"), np.zeros((2, 3))
    assert parse_rows(text, 0, np.array([1, -4, SKIP, 0]), out, POINT) == (2, len(text))
    assert out[:, :2].tolist() == [[0.5, 1], [1.5, 2]]
    assert [text[int(at) : int(at) + 2].tobytes() for at in out[:, 2]] == [b"Ar", b"Kr"]


def test_nothing_is_written_past_the_output():
    out = np.zeros((3, 1))
    assert parse_rows(as_text("1\n2\n3\n"), 0, np.array([0]), out[:2], POINT) == (2, 4)
    assert parse_rows(as_text("1\n"), 0, np.array([1]), out, POINT) == (0, 0)
    assert out[:, 0].tolist() == [1, 2, 0]


def test_nothing_is_read_past_the_text():
    for length in range(1, 19):
        out = np.zeros((1, 1))
        parse_rows(as_text("1" * 40)[:length], 0, np.array([0]), out, POINT)
        assert out[0, 0] == float("1" * length)


def test_delimited_fields_with_quotes_gaps_and_decimal_commas():
    out = np.zeros((3, 2))
    text = as_text('"a,b", "1,5",2\r\nc,,"3"\n,,\n')
    assert parse_delimited(text, 0, np.array([SKIP, 0, 1]), out, ord(","), ord(","))[0] == 2
    np.testing.assert_array_equal(out[:2], [[1.5, 2], [np.nan, 3]])


@pytest.mark.parametrize("delimiter", [None, ";"])
def test_whatever_the_kernel_accepts_python_reads_alike(delimiter):
    chance, dialect, accepted = random.Random(2), Dialect(delimiter), 0
    pieces = [*"0123456789" * 3, *'..+-eEdD;;;   \t\r"\0\xff', "nan", "inf", "12345678"]
    for _ in range(20_000):
        line, out = "".join(chance.choices(pieces, k=chance.randint(0, 9))), np.zeros((1, 2))
        arguments = as_text(line.encode("latin-1")), 0, np.arange(2), out, POINT
        rows, _ = parse_delimited(*arguments, ord(delimiter)) if delimiter else parse_rows(*arguments)
        if rows and not ('"' in line and "\r" in line):
            accepted += 1
            np.testing.assert_array_equal(
                out[0], [dialect.number(word) for word in dialect.split(line)], line
            )
    assert accepted > 200


def test_lines_are_counted_and_skipped():
    text = np.random.default_rng(3).choice([10, 65], 1000, p=[0.3, 0.7]).astype(np.uint8)
    ends = np.flatnonzero(text[5:] == 10) + 6
    assert [skip_lines(text, 5, count + 1) for count in range(len(ends))] == list(enumerate(ends, 1))
    assert skip_lines(text, 5, 10**6) == (len(ends), len(text))
    assert skip_lines(np.full(512, 10, np.uint8), 0, 10**6) == (512, 512)
