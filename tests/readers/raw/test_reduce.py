import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter

from fitflux.errors import InputError
from fitflux.readers.raw.arguments import as_flags, keywords
from fitflux.readers.raw.moments import noise_share
from fitflux.readers.raw.raw import reduce
from fitflux.readers.reading import read
from fitflux.tower.writing import write_table

COUNT = 6000  # ten minutes at 10 Hz


@pytest.fixture(scope="module")
def samples():
    """Waves of known covariance, seen by a sonic that is turned 40° and tilted 5°."""
    a, b, c = (np.sqrt(2) * np.sin(2 * np.pi * n * np.arange(COUNT) / COUNT) for n in (40, 90, 700))
    u, v, w = 3 - 0.5 * a + b, 0.7 * c, 0.5 * a
    tilt, turn = np.radians([5, 40])
    u, w = u * np.cos(tilt) - w * np.sin(tilt), u * np.sin(tilt) + w * np.cos(tilt)
    u, v = u * np.cos(turn) - v * np.sin(turn), u * np.sin(turn) + v * np.cos(turn)
    times = pd.Timestamp("2021-06-14 12:00") + pd.to_timedelta(np.arange(1, COUNT + 1) * 100, "ms")
    columns = {"u": u, "v": v, "w": w, "Ts": 20 + 0.4 * a, "O3": 40 - 0.3 * a + 0.4 * b}
    return pd.DataFrame(columns, index=times.rename("TIMESTAMP"))


def test_known_moments_from_a_period_split_over_files(tmp_path, samples):
    samples[2500:].to_csv(tmp_path / "a.csv")
    samples[:2600].to_csv(tmp_path / "b.csv")
    table = reduce(tmp_path / "*.csv", period_minutes=10, pressure=100)
    expected = {"WS": 3, "USTAR": 0.5, "W_SIGMA": 0.5, "V_SIGMA": 0.7, "T_SONIC_SIGMA": 0.4}
    expected |= {"O3_SIGMA": 0.5, "O3_SIGMA_FILTERED": 0.3, "COVERAGE": 1}
    # Dry air at 20 °C and 100 kPa: 41.03 mol m⁻³, 1.188 kg m⁻³.
    expected |= {"FO3": -0.15 * 41.03, "H": 0.2 * 1.188 * 1005}
    assert table.index.tolist() == [pd.Timestamp("2021-06-14 12:10")]
    assert table.iloc[0][list(expected)].to_dict() == approx(expected, rel=1e-3)
    assert "EddyPro" in table.attrs["notes"][0]


def test_a_density_keeps_its_mark_through_a_file(tmp_path, samples):
    samples.to_csv(tmp_path / "a.csv")
    table = reduce(
        tmp_path / "a.csv", period_minutes=5, columns={"O3": {"column": "O3", "unit": "ug/m3"}}
    )
    assert "FO3" not in table
    assert table.FO3_UNCORR.iloc[0] == approx(-0.15 / 0.048, rel=1e-3)
    write_table(table, tmp_path / "out.csv")
    again = read(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(again, table, check_like=True, check_exact=True)
    assert again.attrs["density_sigma"] == table.attrs["density_sigma"] == ["O3_SIGMA"]


def test_a_file_without_stamps_and_with_a_delayed_gas(tmp_path, samples):
    path = tmp_path / "site_2021-06-14_1200.csv"
    samples.assign(O3=np.roll(40 - samples.Ts, 12)).to_csv(path, index=False)
    with pytest.raises(InputError, match="rate"):
        reduce(path)
    table = reduce(path, rate=10, period_minutes=10, max_lag=2)
    assert table.O3_LAG.to_dict() == approx({pd.Timestamp("2021-06-14 12:10"): 1.2})
    with pytest.raises(InputError, match="shorten the period"):
        reduce(path, rate=10, period_minutes=60)


def test_flagged_samples_are_left_out_and_counted(tmp_path, samples):
    flagged = np.arange(COUNT) < 150
    samples.assign(diag_csat=flagged * 1, w=samples.w + 20 * flagged).to_csv(tmp_path / "a.csv")
    table = reduce(tmp_path / "a.csv", period_minutes=10)
    assert table[["W_SIGMA", "COVERAGE"]].iloc[0].tolist() == approx([0.5, 0.975], rel=1e-2)
    assert any("150 sample" in note for note in table.attrs["notes"])


@pytest.mark.parametrize(("column", "value", "run"), [("w", 50, 1), ("Ts", -60, 3), ("O3", 900, 1)])
def test_a_spike_is_left_out_and_counted(tmp_path, samples, column, value, run):
    spiked = samples.copy()
    spiked.loc[samples.index[1000 : 1000 + run], column] = value
    spiked.to_csv(tmp_path / "a.csv")
    table = reduce(tmp_path / "a.csv", period_minutes=10)
    expected = {"W_SIGMA": 0.5, "T_SONIC_SIGMA": 0.4, "O3_SIGMA": 0.5, "SPIKES": run}
    assert table.iloc[0][list(expected)].to_dict() == approx(expected, rel=2e-3)
    assert any(f"{run} spike" in note for note in table.attrs["notes"])


def test_the_steps_of_a_coarse_channel_are_no_spikes(tmp_path, samples):
    samples.assign(O3=np.where(np.arange(COUNT) % 50, 40.0, 41.0)).to_csv(tmp_path / "a")
    table = reduce(tmp_path / "a", period_minutes=10)
    assert (table.SPIKES.iloc[0], table.O3_SIGMA.iloc[0]) == (0, approx(0.14, rel=0.01))


def test_a_long_burst_is_kept_and_reported(tmp_path, samples):
    samples.assign(O3=np.where(np.arange(COUNT) // 20 == 9, 90, samples.O3)).to_csv(tmp_path / "a")
    table = reduce(tmp_path / "a", period_minutes=10)
    burst = 20 * 50**2
    assert table.SPIKES.iloc[0] == 0
    assert table.OUTLIER_SHARE.iloc[0] == approx(burst / (burst + COUNT * 0.5**2), rel=1e-2)
    assert any("see OUTLIER_SHARE" in note for note in table.attrs["notes"])


@pytest.mark.parametrize("share", [0, 0.3, 0.8])
def test_the_share_of_white_noise(share):
    slow, white = np.random.default_rng(0).normal(size=(2, 36000))
    signal = lfilter([1], [1, -0.99], slow)
    series = signal / signal.std() * np.sqrt(1 - share) + white * np.sqrt(share)
    assert noise_share(series) == approx(share, abs=0.03)


def without_stamps(folder, samples, name="site_2021-06-14_1200.csv"):
    samples.to_csv(folder / name, index=False)
    return folder / name


@pytest.mark.parametrize(
    ("name", "marks", "end", "said"),
    [
        ("SE-Htm_EC_202106141200_L01_F01.csv", None, "12:00", "its end, as ICOS"),
        ("SE-Htm_EC_202106141200_L01_F01.csv", "start", "12:10", "its start, as stated"),
        ("site_2021-06-14_1200.csv", None, "12:10", "its start; --name-marks"),
        ("site_2021-06-14_1200.csv", "end", "12:00", "its end, as stated"),
    ],
)
def test_which_end_a_name_marks(tmp_path, samples, name, marks, end, said):
    path = without_stamps(tmp_path, samples, name)
    table = reduce(path, rate=10, period_minutes=10, name_marks=marks)
    assert table.COVERAGE.to_dict() == {pd.Timestamp(f"2021-06-14 {end}"): 1}
    assert any(said in note for note in table.attrs["notes"])


@pytest.mark.parametrize(
    "stamps",
    [
        lambda times: times.strftime("%Y%m%d%H%M%S.%f").str[:-4],
        lambda times: (times - pd.Timedelta("100ms")).strftime("%Y%m%d%H%M%S"),
        lambda times: (times - pd.Timestamp("1970")).total_seconds(),
        lambda times: np.arange(COUNT) / 10,
    ],
    ids=["ICOS", "whole seconds", "Unix", "elapsed"],
)
def test_stamps_that_show_the_rate(tmp_path, samples, stamps):
    path = without_stamps(tmp_path, samples.assign(TIMESTAMP=stamps(samples.index)))
    table = reduce(path, period_minutes=10)
    assert table.COVERAGE.to_dict() == {pd.Timestamp("2021-06-14 12:10"): 1}
    assert table.iloc[0][["USTAR", "YAW", "PITCH"]].tolist()[:2] == approx([0.5, 40], rel=1e-3)
    assert table.PITCH.iloc[0] == approx(5)


FAULT, COUNTER = np.arange(COUNT) < 150, np.arange(COUNT) % 64
ADDRESS = np.where(FAULT, 0, 1 + np.arange(COUNT) % 10)


@pytest.mark.parametrize(
    "diagnostics",
    [
        {"diag_csat": 4032 + COUNTER + 8192 * FAULT},
        {"diag": np.where(FAULT, 61503, 1344 + COUNTER)},
        {"diag_sonic": 4 * FAULT},
        {"diag": ADDRESS},
        {"SA_DIAG_TYPE": ADDRESS, "SA_DIAG_VALUE": np.where(FAULT, 2, 40)},
        {"StaA": np.where(FAULT, 0, np.arange(COUNT) % 7), "StaD": 1 * FAULT},
        {"StaA": [f"{address:02X}" for address in ADDRESS]},
        {"diag": np.where(FAULT, "04", np.where(COUNTER, "00", "0B"))},
    ],
)
def test_each_sonics_way_to_flag_a_sample(tmp_path, samples, diagnostics):
    path = without_stamps(tmp_path, samples.assign(w=samples.w + 20 * FAULT, **diagnostics))
    table = reduce(path, rate=10, period_minutes=10)
    assert table[["W_SIGMA", "COVERAGE"]].iloc[0].tolist() == [approx(0.5, rel=1e-2), 0.975]


def test_what_removed_a_periods_samples_is_named(tmp_path, samples):
    path = without_stamps(tmp_path, samples.assign(diag=np.where(np.arange(COUNT) < 5000, 3, 0)))
    with pytest.raises(InputError, match=r"5,000 samples are flagged by the sonic\. If the diag"):
        reduce(path, rate=10, period_minutes=10)
    assert reduce(path, rate=10, period_minutes=10, columns={"DIAG": "none"}).COVERAGE.iloc[0] == 1
    notes = reduce(path, rate=10, period_minutes=2).attrs["notes"]
    assert any("4,800 samples are flagged" in note for note in notes)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (("CO2_DRY", "H2O_DRY"), {}),
        (("c", "H2O"), {"CO2": ("c", "µmol+1mol_d-1"), "H2O": ("H2O", "mmol/mol dry")}),
    ],
)
def test_a_dry_mixing_ratio_goes_with_the_dry_airs_density(tmp_path, samples, names, columns):
    wave = (samples.Ts - 20) / 0.4
    gases = dict(zip(names, (408 - 2 * wave, 20 + 0.2 * wave), strict=True))
    columns = {name: {"column": c, "unit": unit} for name, (c, unit) in columns.items()}
    path = without_stamps(tmp_path, samples.assign(**gases))
    row = reduce(path, rate=10, period_minutes=10, pressure=100, columns=columns).iloc[0]
    dry_air = 100e3 / 1.02 / (8.31446 * (row.TA + 273.15))
    assert row[["CO2", "H2O", "FC"]].tolist() == approx([400, 20 / 1.02, -dry_air], rel=1e-4)
    assert approx(dry_air * 0.1e-3 * 0.018015 * 2.458e6, rel=1e-3) == row.LE


def test_every_missing_setting_is_listed_at_once(tmp_path, samples):
    odd = samples.rename(columns={"w": "up"}).assign(Ts=samples.Ts + 273.15, press=1000.0)
    with pytest.raises(InputError) as error:
        reduce(without_stamps(tmp_path, odd, "raw.csv"))
    flags = ["--rate", "--start", "--column W=", "--column T_SONIC=Ts:K", "--column PA=press:hPa"]
    assert [flag for flag in flags if flag not in str(error.value)] == []


@pytest.mark.parametrize("stamps", [None, "%Y-%m-%d %H:%M:%S", "%Y%m%d%H%M%S.%f"])
def test_reading_a_raw_file_as_averages_points_to_reduce(tmp_path, samples, stamps):
    clock = {"TIMESTAMP": samples.index.strftime(stamps)} if stamps else {}
    with pytest.raises(InputError, match="fitflux reduce"):
        read(without_stamps(tmp_path, samples.assign(**clock)[:500]))


def test_flags_become_keywords_and_messages_name_flags():
    found = keywords(["CO2=c:mg m-3"], ["missing=9999", "column=date,time", "decimal=,"])
    assert found == {
        "columns": {"CO2": {"column": "c", "unit": "mg m-3"}},
        "time": {"column": ["date", "time"]},
        "missing": ["9999"],
        "decimal": ",",
    }
    assert as_flags('set [data] missing = ["Err"].') == 'set --set missing="Err".'
