"""What the analyses share."""

import math
import re

import numpy as np

from gridwarden_analytics.report import Report, Table
from gridwarden_analytics.series import Flag, Series
from gridwarden_webkit.charts import Bars, Chart, Line


def test_resampling_keeps_energy_and_marks_what_is_incomplete():
    series = Series.of(900, 900, [1, 2, 3, None, None, 4, None]).resampled(1800)
    assert series.start_s == 0
    np.testing.assert_equal(series.import_kwh, [1, 5, np.nan, 4])
    assert series.flagged(Flag.PARTIAL).tolist() == [True, False, False, True]
    np.testing.assert_equal(series.net_kw, [np.nan, 10, np.nan, np.nan])


def test_time_outside_a_series_is_missing():
    cut = Series.of_kw(3600, 3600, [2, -3]).between(1, 10801)
    np.testing.assert_equal(cut.net_kw, [np.nan, 2, -3, np.nan])


def test_a_users_text_stays_text():
    text = "<script>\x1b[2J"
    chart = Chart(text, [Line(text, [0, 1], [1, 2])], text)
    page = Report(
        text,
        [(text, text)],
        [Table(text, [text], [[text]]), chart, Bars(text, [(text, 1)])],
        [text],
    )
    assert "<script" not in page.html()
    assert "\x1b" not in page.text()


def test_a_long_line_is_small_and_keeps_its_peak_and_its_gap():
    y = [1.0] * 50_000
    y[12_345], y[30_000] = 10, math.nan
    path = re.search(
        r'class="line solid".* d="(.*?)"', Chart("", [Line("", range(50_000), y)]).html()
    )[1]
    assert len(path) < 40_000
    assert " 8.0" in path  # the top of the plot
    assert path.count("M") == 2
