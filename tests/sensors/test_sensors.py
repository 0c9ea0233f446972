import numpy as np
import pytest

from rainlib.errors import UsageError
from rainlib.sensors import INSTRUMENTS, PLATFORMS, get_instrument, get_platform

# In order of index. Stores depend on it: append, never reorder.
PERMANENT = """
trmm_tmi aqua_amsre gcomw1_amsr2 gpm_gmi f08_ssmi f10_ssmi f11_ssmi f13_ssmi f14_ssmi f15_ssmi
f16_ssmis f17_ssmis f18_ssmis f19_ssmis noaa15_amsub noaa16_amsub noaa17_amsub
noaa18_mhs noaa19_mhs metopa_mhs metopb_mhs metopc_mhs npp_atms noaa20_atms noaa21_atms
"""


def test_there_are_nine_instruments_and_each_has_a_platform():
    assert set(INSTRUMENTS) == {"amsre", "tmi", "ssmi", "amsub", "mhs", "amsr2", "gmi", "ssmis", "atms"}
    assert {platform.instrument.name for platform in PLATFORMS.values()} == set(INSTRUMENTS)


def test_indices_are_permanent_unique_and_fit_64_bits():
    assert {name: platform.index for name, platform in PLATFORMS.items()} == {
        name: index for index, name in enumerate(PERMANENT.split())
    }
    assert max(platform.index for platform in PLATFORMS.values()) < 64


@pytest.mark.parametrize("instrument", INSTRUMENTS.values(), ids=list(INSTRUMENTS))
def test_an_instrument_is_consistent(instrument):
    needed = {"19v", "19h", "22v", "37v", "37h", "89v", "89h"} if instrument.is_imager else {"89", "150"}
    assert needed <= set(instrument.channel_names)
    assert instrument.scans_per_window * instrument.scan_period_s > 3 * 3600
    for channel in instrument.channels:
        band = float(channel.name.partition("_")[0].rstrip("vh"))
        assert channel.frequency_ghz == pytest.approx(band, rel=0.11), channel.name
        assert channel.name[-1] not in "vh" or channel.name[-1] == channel.polarisation
        assert min(*channel.footprint_km, channel.noise_k) > 0


def test_only_a_sounders_footprint_grows_towards_the_edge():
    along, across = INSTRUMENTS["mhs"].footprint_km("89", [0, 59])
    np.testing.assert_allclose([along, across], [[16, 52], [16, 27]], rtol=0.08)
    assert np.ptp(INSTRUMENTS["tmi"].footprint_km("37v", [50, 55]), axis=1).tolist() == [0, 0]


def test_names_are_found_as_people_write_them():
    assert [get_instrument(name).name for name in ("AMSR-E", "SSM/I", "f17_ssmis")] == ["amsre", "ssmi", "ssmis"]
    assert get_platform(" NOAA-15_AMSU-B").satellite == "noaa15"
    with pytest.raises(UsageError, match="unknown platform 'f12_ssmi'; choose from trmm_tmi"):
        get_platform("f12_ssmi")
