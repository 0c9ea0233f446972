import numpy as np
import pytest

from rainlib.errors import UsageError
from rainlib.forward import (
    Atmosphere,
    Hydrometeors,
    Land,
    Microphysics,
    Sea,
    brightness_temperature,
    bulk,
    channel_temperature,
    environment_atmosphere,
    layers,
    model,
    wilheit_atmosphere,
)
from rainlib.sensors import INSTRUMENTS, get_instrument

FREQUENCIES_GHZ = [10.65, 21.3, 37.0, 89.0, 150.0]
LEVELS_KM, RATES_MM_H = (values.ravel() for values in np.meshgrid([0.6, 2.0, 5.0], [0.0, 1.0, 10.0, 50.0]))
AIR = wilheit_atmosphere(4)
RAIN = Hydrometeors(rain_mm_h=3 * AIR.share_between(0, 4))


def storm(air):
    below, above = air.share_between(0, LEVELS_KM), air.share_between(LEVELS_KM, LEVELS_KM + 4)
    rate = RATES_MM_H[:, None]
    return Hydrometeors(0.1 * below, rate * below, 0.02 * rate * above, 0.01 * rate * above)


def halved(air, water):
    def between(values):
        return np.insert(values, range(1, values.shape[1]), (values[:, 1:] + values[:, :-1]) / 2, axis=1)

    pressure = np.exp(between(np.log(air.pressure_hpa)))
    amounts = (water.cloud_gm3, water.rain_mm_h, water.snow_gm3, water.graupel_gm3)
    return (
        Atmosphere(between(air.height_km), between(air.temperature_k), pressure, air.vapour_gm3.repeat(2, axis=1)),
        Hydrometeors(*(amount.repeat(2, axis=1) for amount in amounts)),
    )


@pytest.mark.parametrize("melting", ["none", "doubled", "mixed_phase"])
@pytest.mark.parametrize("surface", [Sea(290, 7), Land(290, lambertian=True)], ids=["sea", "land"])
def test_halving_the_layers_moves_nothing_by_more_than_a_fifth_of_a_kelvin(melting, surface):
    air = wilheit_atmosphere(LEVELS_KM)
    view = (surface, FREQUENCIES_GHZ, [0, 53], Microphysics(melting=melting))
    fine = brightness_temperature(*halved(air, storm(air)), *view)
    np.testing.assert_allclose(brightness_temperature(air, storm(air), *view), fine, atol=0.2, rtol=0)


def test_the_default_levels_resolve_the_vapour():
    results = [
        brightness_temperature(air, Hydrometeors(), Sea(290), FREQUENCIES_GHZ, 53)
        for air in (environment_atmosphere([280, 300], [1, 5], [12, 55], levels=levels) for levels in (25, 49))
    ]
    np.testing.assert_allclose(*results, atol=0.2, rtol=0)


def test_a_column_does_not_depend_on_its_batch(monkeypatch):
    air, winds = wilheit_atmosphere(LEVELS_KM), np.arange(12.0)
    water, options = storm(air), ([21.3, 89], [10, 53], Microphysics(melting="mixed_phase"))
    monkeypatch.setattr(model, "BLOCK_CELLS", 5 * 24)
    together = np.array(brightness_temperature(air, water, Sea(290, winds), *options))
    assert together.shape == (2, 12, 2, 2)
    for i in range(12):
        own = Hydrometeors(water.cloud_gm3[i], water.rain_mm_h[i], water.snow_gm3[i], water.graupel_gm3[i])
        alone = brightness_temperature(wilheit_atmosphere(LEVELS_KM[i]), own, Sea(290, winds[i]), *options)
        np.testing.assert_allclose(together[:, i : i + 1], alone, atol=1e-6)


def test_one_atmosphere_serves_many_surfaces_and_no_columns_give_nothing():
    v, _ = brightness_temperature(AIR, RAIN, Land(290, [0.5, 0.7, 0.9]), 10.65, 53)
    assert (np.diff(v[:, 0, 0]) > 20).all()
    assert channel_temperature(get_instrument("tmi"), wilheit_atmosphere([]), Hydrometeors(), Sea(290)).shape == (0, 9)


def test_layers_without_thickness_change_nothing():
    air, view = wilheit_atmosphere(0), (Sea(275), [37, 89], 53)
    trimmed = Atmosphere(
        air.height_km[:, 10:], air.temperature_k[:, 10:], air.pressure_hpa[:, 10:], air.vapour_gm3[:, 10:]
    )
    results = [
        brightness_temperature(each, Hydrometeors(snow_gm3=0.3 * (each.middle_km < 3)), *view)
        for each in (air, trimmed)
    ]
    np.testing.assert_allclose(*results, atol=1e-3)


def extinction(air, water, melting):
    parcels = layers.find_parcels(air, water, melting)
    return layers.layer_optics(np.zeros(air.vapour_gm3.shape), parcels, 37.0, Microphysics())[..., 0]


def test_wilheits_melting_layer_doubles_the_extinction_of_250_m():
    plain, doubled = extinction(AIR, RAIN, "none"), extinction(AIR, RAIN, "doubled")
    np.testing.assert_allclose(
        plain[0, 0], 0.4 * bulk.table("rain", 37).coefficients(AIR.layer_temperature_k[0, 0], 3)[0]
    )
    np.testing.assert_allclose(doubled[0, :10] / plain[0, :10], [1] * 9 + [1 + 0.25 / 0.4])


def test_mixed_phase_replaces_the_top_kilometre_of_stratiform_rain_only():
    air = wilheit_atmosphere([5, 5])
    water = Hydrometeors(rain_mm_h=3 * air.share_between(0, 5), stratiform=[True, False])
    plain, mixed = extinction(air, water, "none"), extinction(air, water, "mixed_phase")
    np.testing.assert_allclose(mixed[1], plain[1])
    np.testing.assert_allclose(mixed[0, :8], plain[0, :8])
    band = bulk.table("melting", 37).coefficients(np.linspace(0.001, 0.999, 500), 3)[:, 0].mean()
    assert mixed[0, 8:].sum() == pytest.approx(band, rel=0.01)


def test_a_sounders_channel_averages_its_sidebands_and_turns_with_the_scan():
    sounder = get_instrument("mhs")
    split = next(each for each in sounder.channels if each.sideband_ghz and each.polarisation == "qh")
    air = environment_atmosphere(260, 0, 1.0)  # dry enough to see the sea
    result = channel_temperature(
        sounder, air, Hydrometeors(), Sea(272), channels=["89", split.name], incidence_deg=[0, 50]
    )
    frequencies = [sounder.channel("89").frequency_ghz, *(split.frequency_ghz + np.array([-1, 1]) * split.sideband_ghz)]
    (v,), (h,) = brightness_temperature(air, Hydrometeors(), Sea(272), frequencies, [0, 50])
    turned = np.sin(np.radians(sounder.scan_angle([0, 50]))) ** 2
    np.testing.assert_allclose(result[0, :, 0], v[0] * (1 - turned) + h[0] * turned)
    np.testing.assert_allclose(result[0, :, 1], (h[1:] * (1 - turned) + v[1:] * turned).mean(axis=0))


def test_a_channel_looks_at_its_own_angle():
    instrument, channel = next(
        (instrument, channel)
        for instrument in INSTRUMENTS.values()
        for channel in instrument.channels
        if channel.incidence_deg and channel.polarisation == "v" and not channel.sideband_ghz
    )
    result = channel_temperature(instrument, AIR, RAIN, Sea(295), channels=["37h", channel.name])
    frequencies = [instrument.channel("37h").frequency_ghz, channel.frequency_ghz]
    v, h = brightness_temperature(AIR, RAIN, Sea(295), frequencies, [instrument.incidence_deg, channel.incidence_deg])
    np.testing.assert_allclose(result[0], [h[0, 0, 0], v[0, 1, 1]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequency_ghz": 37e9}, "frequency_ghz must lie between"),
        ({"incidence_deg": [53, np.nan]}, "incidence_deg must lie between"),
        ({"incidence_deg": [[53], [52]]}, "incidence_deg has shape"),
        ({"hydrometeors": Hydrometeors(rain_mm_h=[1, 2, 3])}, "3 layers, but the atmosphere has 24"),
        ({"hydrometeors": Hydrometeors(rain_mm_h=np.ones((3, 24)))}, "do not fit together"),
        ({"surface": Sea(np.nan)}, "temperature_k must lie between"),
        ({"surface": Sea(290, np.nan)}, "wind_speed must lie between"),
    ],
)
def test_bad_input_is_refused(change, message):
    arguments = {"hydrometeors": RAIN, "surface": Sea([290, 291]), "frequency_ghz": 37, "incidence_deg": 53}
    with pytest.raises(UsageError, match=message):
        brightness_temperature(AIR, **arguments | change)


def test_an_unknown_channel_is_refused_with_the_known_ones():
    with pytest.raises(UsageError, match="10v, 10h"):
        channel_temperature(get_instrument("tmi"), AIR, RAIN, Sea(290), channels=["150"])
