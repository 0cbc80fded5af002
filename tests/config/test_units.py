import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import InputError
from controller.text import units

DIMENSIONS = st.sampled_from(["time", "rate", "share", "number"])


@pytest.mark.parametrize(
    ("dimension", "value", "spellings"),
    [
        ("time", 0.04, "40ms|40 MS|0.04s|0,04 sec|40000us|40000 µs|4e7ns|40 milliseconds"),
        ("time", 3600, "1h|60min|3600 seconds|3 600 s"),
        ("time", 5400, "90m|1h30m|1H30M|1.5 Hrs|1 hour 30 minutes|1h29m60s|1h 1799s 1000ms"),
        ("time", 1_209_600, "2w|14d|1w7d|2 Weeks|14 days"),
        ("rate", 1e8, "100M|100m|100Mbps|100 mbps|100 MBPS|100 Mbit/s|100 MBit/s|100Mb/s|100Mb"),
        ("rate", 1e8, "0.1G|100 Mbits/sec|100,000,000 bps|1e8 bit/s|100000kbps|100\xa0megabits"),
        ("rate", 1e10, "10G|10GbE|10GE|10 GigE|10gig|0.01T"),
        ("share", 0.005, "0.5%|0,5 %|0.005|.5 percent"),
        ("number", 1234.5, "1234.5|1,234.5|1.234,5|1 234,5|1'234.5|1_234.5|+1.2345E3"),
        ("number", 0.125, "0,125|0.125|12.5%|\uff10.\uff11\uff12\uff15"),
        ("time", 0, "0|0.0|-0|0ms"),
    ],
)
def test_every_spelling_gives_exactly_the_same_value(dimension, value, spellings):
    read = {text: units.parse(text, dimension) for text in spellings.split("|")}
    assert read == dict.fromkeys(read, value)


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("40", "time", "needs a unit"),
        ("20", "rate", "needs a unit"),
        ("1", "share", "write 1%"),
        ("5M", "time", "minutes or months"),
        ("5 km", "time", "not a unit of time"),
        ("1h30", "time", "not a unit of time"),
        ("30s1m", "time", "from larger units to smaller"),
        ("-1m30s", "time", "negative"),
        ("40ms", "rate", "not a unit of rate"),
        ("20MB/s", "rate", "bytes or bits"),
        ("20 MBps", "rate", "bytes or bits"),
        ("20 Mbytes/s", "rate", "bytes or bits"),
        ("1,000", "number", "ambiguous: write 1000 or 1"),
        ("1,2,3", "number", "not a number"),
        ("1 2", "number", "not a number"),
        ("10²", "number", "not a"),
        ("1½", "number", "not a"),
        ("-3ms", "time", "negative"),
        ("nan", "number", "not a number"),
        ("1e999", "number", "too large"),
        ("1e-999", "number", "too small"),
        ("3k", "number", "not a plain number"),
    ],
)
def test_what_could_be_misread_is_refused(text, dimension, cause):
    with pytest.raises(InputError, match=cause):
        units.parse(text, dimension)


def test_a_unit_in_the_text_wins_over_the_one_given():
    assert units.parse("2", "rate", "Mbit/s") == 2e6
    assert units.parse("2G", "rate", "Mbit/s") == 2e9


@pytest.mark.parametrize(
    ("criterion", "value", "text"),
    [
        ("delay", 0.04, "40 ms"),
        ("delay", 0.9999999, "1 s"),
        ("jitter", 0.00025, "0.25 ms"),
        ("bandwidth", 2.5e9, "2.5 Gbit/s"),
        ("bandwidth", float("inf"), "unlimited"),
        ("loss", 0.005, "0.5%"),
        ("cost", 0.1 + 0.2, "0.3"),
        ("cost", 2_500_000, "2500000"),
    ],
)
def test_values_are_formatted_for_people(criterion, value, text):
    assert units.format_value(criterion, value) == text


@given(st.floats(1e-9, 1e14), DIMENSIONS)
def test_formatted_values_read_back(value, dimension):
    text = units.format_quantity(value, dimension)
    assert units.parse(text, dimension) == pytest.approx(value, rel=1e-3)


@given(st.text("0123456789.,' e-+%msGb/²\u0663", max_size=12), DIMENSIONS)
def test_any_text_is_a_finite_value_or_an_input_error(text, dimension):
    try:
        value = units.parse(text, dimension)
    except InputError:
        return
    assert 0 <= value < float("inf")
