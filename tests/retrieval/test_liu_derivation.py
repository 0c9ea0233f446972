"""What Liu's retrieval takes from the forward model. After a change to the model, refit its conversions."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from infra.fits import liu_conversions
from rainlib.retrieval.liu import relations
from rainlib.retrieval.liu.conversion import PAPER, Conversion, conversion_for, convert, modelled_conversion
from rainlib.retrieval.liu.derivation import derive_polynomials, simulated_signals
from rainlib.sensors import INSTRUMENTS, get_instrument

USUAL_K = {"depolarisation": [5.0, 30, 70], "pct": [220.0, 250, 280], "difference": [0.0, 20, 50]}


def new_imager(channels):
    gmi = get_instrument("gmi")
    frequencies = {"19": 18.0, "89": 94.0}
    entries = tuple(replace(gmi.channel(name), frequency_ghz=frequencies[name[:2]]) for name in channels)
    return replace(gmi, name="new", incidence_deg=54.0, channels=entries)


@pytest.mark.parametrize("name", [name for name, instrument in INSTRUMENTS.items() if instrument.is_imager])
def test_shipped_conversions_are_the_models(name):
    shipped = modelled_conversion(INSTRUMENTS[name])
    for quantity, polynomial in derive_polynomials(INSTRUMENTS[name]).items():
        values = np.array(USUAL_K[quantity])
        expected = convert(values, polynomial)
        assert convert(values, getattr(shipped, quantity)) == pytest.approx(expected, abs=liu_conversions.ALLOWED_K)


def test_shipped_imagers_need_no_forward_model():
    code = (
        "import sys; from rainlib.retrieval.liu.conversion import conversion_for, get_instrument\n"
        "for name in ('amsre', 'amsr2', 'tmi', 'gmi', 'ssmi', 'ssmis'): conversion_for(get_instrument(name))\n"
        "assert 'rainlib.retrieval.liu.derivation' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_ssmi_is_left_as_it_is():
    conversion = conversion_for(get_instrument("ssmi"))
    for quantity, values in USUAL_K.items():
        assert convert(np.array(values), getattr(conversion, quantity)).tolist() == values


@pytest.mark.parametrize("quantity", USUAL_K)
def test_the_model_comes_near_the_papers_conversion(quantity):
    # Within a tenth of each quantity's range: the paper's simulations and their ice are not ours.
    values, modelled = np.array(USUAL_K[quantity]), modelled_conversion(get_instrument("amsre"))
    expected = convert(values, getattr(PAPER, quantity))
    assert convert(values, getattr(modelled, quantity)) == pytest.approx(expected, abs=np.ptp(values) / 10)


def test_a_new_entry_gets_its_conversion():
    imager, unseen = new_imager(("19v", "19h", "89v", "89h")), liu_conversions.RECIPES["stratiform"]
    own, ssmi = (simulated_signals(instrument, unseen) for instrument in (imager, get_instrument("ssmi")))
    for quantity in ("depolarisation", "pct"):
        converted = convert(own[quantity], getattr(conversion_for(imager), quantity))
        assert np.mean((converted - ssmi[quantity]) ** 2) < np.mean((own[quantity] - ssmi[quantity]) ** 2) / 2


def test_an_entry_without_89_ghz_converts_what_it_has():
    whole, part = (conversion_for(new_imager(names)) for names in (("19v", "19h", "89v", "89h"), ("19v", "19h")))
    assert part.depolarisation == pytest.approx(whole.depolarisation, abs=1e-4)
    assert part.pct == Conversion().pct != whole.pct


def test_the_freezing_level_factor_is_the_models():
    alphas = liu_conversions.modelled_alphas(liu_conversions.RECIPES["stratiform"])
    assert liu_conversions.shallow_exponent(alphas) == pytest.approx(relations.SHALLOW_EXPONENT, abs=0.05)
    assert relations.freezing_level_factor(liu_conversions.LEVELS_KM) == pytest.approx(alphas / alphas[-1], rel=0.1)
    assert alphas[-1] == pytest.approx(8.25, rel=0.15)  # the paper's, at the scale of the beam filling
