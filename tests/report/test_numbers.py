import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sojourn.report.numbers import duration, estimate, number, percent, signed
from sojourn.report.text import joined, printable, shorten_all


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(1234.567), "1,235"),
        (number(0.5), "0.5"),
        (number(100.0), "100"),
        (number(9.99996), "10"),
        (number(-0.0), "0"),
        (number(3.2e-12), "3.2e-12"),
        (number(12.3456, 0.4), "12.3"),
        (number(math.nan), "n/a"),
        (number(math.inf), "infinite"),
        (estimate(12.3456, 0.05), "12.35 ± 0.05"),
        (estimate(12.3456, 0.012), "12.346 ± 0.012"),
        (estimate(12.3456, 1e-8), "12.35"),
        (estimate(1_234_567, 4_321), "1,235,000 ± 4,000"),
        (estimate(3.214e-12, 5e-14), "(3.21 ± 0.05)e-12"),
        (estimate(-0.001, 0.5), "0.0 ± 0.5"),
        (estimate(2.0, math.nan), "2"),
        (signed(0.12, 0.03), "+0.12 ± 0.03"),
        (percent(0.1234), "12.3%"),
        (percent(0.1234, 0.004), "12.3 ± 0.4%"),
        (percent(0.9999871), "99.99871%"),
        (percent(1.0, rest=3.2e-19), "1 - 3.2e-19"),
        (percent(3.2e-12), "3.2e-12"),
        (percent(1.0), "100%"),
        (duration(1.0, "days"), "1 day"),
        (duration(31.2, "day", 3), "31 ± 3 days"),
        (duration(5.0, "h"), "5 h"),
    ],
)
def test_numbers_read_as_expected(text, expected):
    assert text == expected


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_a_number_reads_back_to_its_digits(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=5.001e-4, abs=1e-300)


@given(st.floats(1e-13, 1 - 1e-13))
def test_a_share_never_rounds_to_none_or_all(share):
    assert percent(share) not in ("0%", "100%")


@given(st.floats(), st.floats())
def test_no_value_breaks_the_formats(value, error):
    for write in (number, estimate, signed, percent):
        assert "nan" not in write(value, error)


@given(st.text(st.characters()))
def test_plain_text_has_no_control_characters_and_can_be_encoded(text):
    assert not any(
        ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in printable(text).encode().decode()
    )


def test_shortened_names_still_differ():
    names = [f"{'x' * 40}{middle}{'y' * 40}" for middle in "abc"]
    short = shorten_all([*names, "pump"])
    assert len(set(short)) == 4
    assert short[-1] == "pump"
    stations = shorten_all([f"the feed water pump {n} of the northern station" for n in (12, 7)])
    assert stations == ["the feed …12 of the norther…", "the feed …7 of the northern…"]
    assert max(map(len, short)) <= 28


def test_long_lists_are_counted():
    assert joined(list("ABC")) == "A, B and C"
    assert joined(list("ABCDE")) == "A, B and 3 more"
