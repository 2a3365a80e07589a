import numpy as np
import pytest

from fitflux.report.dropped import reason_in_words
from fitflux.report.numbers import fixed, number, supported
from fitflux.tower.screen_spec import Screen


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (0.75555, 0.0113, "0.756"),
        (5.034, 0.32, "5.0"),
        (0.6612, 0.096, "0.66"),
        (3141.6, 620, "3,100"),
        (-0.0004, 0.05, "0.00"),
        (1.2345, 0, "1.23"),
        (None, 0.1, "–"),
    ],
)
def test_a_value_keeps_the_digits_that_its_sd_supports(value, sd, text):
    assert supported(value, sd) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (17520, "17,520"),
        (np.int64(7), "7"),
        (-14.115, "−14.1"),
        (0.9996, "1.00"),
        (2.5e-9, "2.50e−09"),
        (float("nan"), "–"),
        (None, "–"),
        (True, "yes"),
        ("soil", "soil"),
    ],
)
def test_cells(value, text):
    assert number(value) == text


def test_zero_has_no_sign():
    assert [fixed(x, 1, signed=True) for x in (-0.04, 0.04, 0.26)] == ["0.0", "0.0", "+0.3"]


def test_every_screen_has_plain_words():
    keys = set(Screen.model_fields) - {"preset", "ranges"}
    assert [key for key in keys if reason_in_words(key, 1.0) == key] == []


@pytest.mark.parametrize(
    ("reason", "setting", "text"),
    [
        ("exclude_wind", [(315, 45), (90, 100)], "wind from 315 to 45 or 90 to 100 degrees"),
        ("ranges.TA", (-5, 30), "TA outside −5 to 30"),
        ("missing H", None, "no measured H"),
        ("a model's own {reason}", None, "a model's own {reason}"),
    ],
)
def test_reasons(reason, setting, text):
    assert reason_in_words(reason, setting) == text
