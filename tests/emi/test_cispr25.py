"""The choices that CISPR 25 leaves to a test plan."""

import numpy as np
import pytest
import xarray as xr
from cases import REGULAR, own

import pwmsim
from pwmsim import InputError, check_emi

LW = {"mask": "cispr25-5", "frequency_range": ["150 kHz", "300 kHz"]}  # peak 70, quasi-peak 57, average 50
SWITCHED_CURRENT = "T\nVs p 0 12\nVg g 0 0\nRg g 0 1k\nG1 p 0 g 0 1m\nEo out 0 g 0 1\n"


def trace(low, high, **levels):
    frequency = np.arange(low, high + 1, 4e3)
    reading = [np.full(frequency.size, float(level)) for level in levels.values()]
    coordinates = {"detector": list(levels), "frequency": frequency}
    return xr.Dataset({"reading": (("detector", "frequency"), reading)}, coordinates)


@pytest.mark.parametrize(
    ("levels", "margins"),
    [
        ({"pk": 65, "qp": 60, "av": 40}, {"both": -3, "pk": 5, "qp": -3}),
        ({"pk": 72, "qp": 55, "av": 40}, {"both": -2, "pk": -2, "qp": 2}),
        ({"pk": 56, "qp": 55, "av": 51}, {"both": -1, "pk": -1, "qp": -1}),
    ],
)
def test_average_and_either_peak_or_quasi_peak(levels, margins):
    measured = trace(150e3, 302e3, **levels)
    assert check_emi(measured, **LW).summary["emi"]["worst_margin_db"] == pytest.approx(margins["both"])
    for choice, margin in margins.items():
        result = check_emi(measured, **LW, judge_by=choice)
        assert result.summary["emi"]["worst_margin_db"] == pytest.approx(margin)
        assert result.passed == (margin > 0)


def test_a_band_without_a_quasi_peak_limit_keeps_its_peak_limit():
    measured = trace(56e6, 60e6, pk=36, qp=20, av=10)
    result = check_emi(measured, "cispr25-5", frequency_range=[56e6, 60e6], judge_by="qp")
    assert result.summary["emi"]["worst_margin_db"] == pytest.approx(34 - 36)


@pytest.mark.parametrize("choice", [{"judge_by": "pk"}, {"lisn_count": 1}])
def test_other_standards_offer_no_choice(choice):
    with pytest.raises(InputError, match="cispr32-b does not offer"):
        check_emi(trace(150e3, 302e3, pk=0), "cispr32-b", **choice)


def test_one_lisn_reads_the_current_times_its_impedance(tmp_path):
    pattern = pwmsim.design(method="regular", frequency=200e3, duty=0.5)
    circuit = own(tmp_path, SWITCHED_CURRENT, supply="Vs", probes={"v_out": "v(out)", "v_p": "v(p)"})
    result = pwmsim.simulate(pattern, circuit, LW | {"lisn_count": 1})
    s = 2j * np.pi * 200e3
    volts = 2e-3 / np.pi / abs(1 / (s * 5e-6) + 1 / (1 / (s * 1e-7) + 1000 / 21))
    reading = result.data["emi"]["reading"].sel(frequency=200e3, detector="av")
    assert reading["line"].values.tolist() == ["p"]
    assert reading.item() == pytest.approx(20 * np.log10(volts / np.sqrt(2) * 1e6), abs=0.02)
    assert abs(result.spectrum("v_p").at(200e3)) == pytest.approx(volts, rel=0.01)  # twice with two LISNs
    assert check_emi(result, **LW).summary["emi"]["margins"] == result.summary["emi"]["margins"]
    with pytest.raises(InputError, match="lisn_count = 1, but 2"):
        check_emi(result, **LW, lisn_count=2)
    assert result.save(tmp_path / "out").is_file()


@pytest.mark.slow
def test_the_forward_model_holds_behind_one_lisn():
    result = pwmsim.simulate(pwmsim.design(**REGULAR), "forward", LW | {"lisn_count": 1})
    assert {"i_in", "v_out"} <= set(result.summary["agreement"])
    assert all(signal["passed"] for signal in result.summary["agreement"].values())
