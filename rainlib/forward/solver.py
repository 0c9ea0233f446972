"""Polarised four-stream radiative transfer through plane-parallel layers.

The field is held as (V + H) / 2 and (V - H) / 2 on two double-Gauss streams per hemisphere: vectors of four, scaled by
sqrt(weight x cosine) so that every matrix is symmetric. With u and v half the sum and half the difference of the upward
and downward fields, and t the optical depth upwards,

    du/dt = -odd v,    dv/dt = -even (u - Planck).

Each layer is solved exactly in the eigenmodes of ``odd even``. A sweep up carries the relation
v = flux - admittance (u - Planck) from the surface to the highest layer that scatters. The sweep back down finds the
modes' amplitudes and integrates the source function along each viewing direction. The formulation is ours; the
discrete ordinates are those of Stamnes et al. (1988), and delta-M is from Wiscombe (1977).

All kernels stay in this file, because numba's cache notices changes to one file only.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from rainlib.io.kernels import kernel

COSMIC_K = 2.73
PLANCK_K_PER_GHZ = 0.04799243  # h / k
STREAM_COSINES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))  # each has weight 1/2
STREAM_ANGLES_DEG = np.degrees(np.arccos(STREAM_COSINES))
# Along the last axis of the optics: extinction, then scattering times alpha1 (l = 0..4), alpha2 and beta1 (l = 2..4).
EXTINCTION, ALPHA1, ALPHA2, BETA1, TERMS = 0, 1, 6, 9, 12

NEGLIGIBLE_SCATTERING = 2e-5  # optical depth, summed from the top; worth about 0.01 K
THINNEST = 1e-7  # optical depth of a scattering layer, below which rounding would show
LEAST_ABSORPTION = 1e-6  # share of extinction; keeps the slowest mode decaying
DIAGONAL = 1e-4  # an off-diagonal element this small, relative to its diagonal, needs no rotation
RESONANCE = 1e-5  # a mode whose decay is this near to the view's takes the limit of 0 / 0
P2_02, P3_02 = -math.sqrt(6) / 4, -math.sqrt(30) / 4  # factors of the generalised spherical functions

_MU = np.array(STREAM_COSINES * 2)
_MEAN = np.array([1.0, 1.0, 0.0, 0.0])
_ISOTROPIC = _MEAN * np.sqrt(_MU / 2)  # the unpolarised field of unit radiance
# The angular functions on the streams: P0, P2 and P2_02 are even, P1, P3 and P3_02 are odd.
_EVEN = np.array([_MEAN, _MEAN * (1.5 * _MU**2 - 0.5), (1 - _MEAN) * P2_02 * (1 - _MU**2)]) / np.sqrt(2 * _MU)
_ODD = np.array([_MEAN, _MEAN * (2.5 * _MU**2 - 1.5), (1 - _MEAN) * P3_02 * (1 - _MU**2)]) * np.sqrt(_MU / 2)


def _record(scalars: str, vectors: str, matrices: str) -> np.dtype:
    groups = ((scalars, ()), (vectors, (4,)), (matrices, (4, 4)))
    return np.dtype([(name, "f8", shape) for names, shape in groups for name in names.split()], align=True)


_LAYER = _record(
    "depth slope",  # optical depth after delta-M, and the Planck radiance's gradient along it
    "even odd "  # phase coefficients: alpha1 of the lower and higher order, then alpha2 and beta1
    "rate decay isotropic coupling drive",  # per mode
    "modes inverse response",  # modes in columns; amplitudes at the bottom from what drives them
)
_WORK = _record("", "flux field first second", "admittance even odd product")
_VIEW = _record("cosine transmission down_i down_q up_i up_q", "", "")

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
_step = register_jitable(**_OPTIONS)


def solve(
    optics: np.ndarray,
    temperature_k: np.ndarray,
    surface_k: np.ndarray,
    emissivity: np.ndarray,
    frequency_ghz: float,
    incidence_deg: np.ndarray,
    lambertian: bool = False,
    sky_k: float = COSMIC_K,
) -> np.ndarray:
    """Planck brightness temperature at the top, on (V and H, column, angle).

    ``optics`` is (column, layer, 12): bulk coefficients times each layer's thickness, bottom up. ``temperature_k`` is
    (column, level) and ``surface_k`` (column,). ``emissivity`` is (V and H, column, angle), at ``STREAM_ANGLES_DEG``
    followed by ``incidence_deg``. All but ``optics`` broadcast over columns.
    """
    columns, layers, _ = optics.shape
    quantum = PLANCK_K_PER_GHZ * frequency_ghz
    cosines = np.concatenate([STREAM_COSINES, np.cos(np.radians(incidence_deg))])
    views = np.zeros(len(cosines), _VIEW)
    views["cosine"] = cosines
    radiance = np.empty((2, columns, len(cosines) - 2))
    _radiances(
        np.require(optics, np.float64, ["C", "W"]),
        _filled(quantum / np.expm1(quantum / temperature_k), (columns, layers + 1)),
        _filled(quantum / np.expm1(quantum / surface_k), (columns,)),
        _filled(emissivity, (2, columns, len(cosines))),
        bool(lambertian),
        quantum / math.expm1(quantum / sky_k),
        views,
        np.zeros(layers, _LAYER),
        np.zeros(1, _WORK),
        radiance,
    )
    return quantum / np.log1p(quantum / radiance)


def _filled(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.array(np.broadcast_to(values, shape), np.float64, order="C")


@kernel(**_OPTIONS)
def _radiances(
    optics: np.ndarray,
    planck: np.ndarray,
    ground: np.ndarray,
    emissivity: np.ndarray,
    lambertian: bool,
    sky: float,
    views: np.ndarray,
    layers: np.ndarray,
    scratch: np.ndarray,
    radiance: np.ndarray,
) -> None:
    """Fill ``radiance``. The first two views are the streams, which matter only above the scattering layers."""
    work = scratch[0]
    for column in range(len(optics)):
        depths, source, surface = optics[column], planck[column], emissivity[:, column]
        count = _scattering_layers(depths)
        streams = count > 0 or lambertian
        for index in range(0 if streams else 2, len(views)):
            _cross_clear_layers(views[index], depths, source, count, sky)
        diffuse = 0.0
        if streams:
            _start_at_surface(work, surface, lambertian, ground[column] - source[0])
            for level in range(count):
                _scale_delta_m(layers[level], depths, level, source[level + 1] - source[level])
                _find_modes(layers[level], work)
                _sweep_up(layers[level], work)
            _close_at_top(work, views[0].down_i - source[count], views[1].down_i - source[count])
            for level in range(count - 1, -1, -1):
                _sweep_down(layers[level], work)
                for index in range(2, len(views)):
                    _cross_scattering_layer(views[index], layers[level], work, source[level], source[level + 1])
            diffuse = source[0] + _diffuse_excess(work, surface, ground[column] - source[0])
        for index in range(2, len(views)):
            view = views[index]
            for polarisation in range(2):
                sign = 1 - 2 * polarisation
                incident = diffuse if lambertian else view.down_i + sign * view.down_q
                leaving = incident + surface[polarisation, index] * (ground[column] - incident)
                radiance[polarisation, column, index - 2] = view.up_i + sign * view.up_q + view.transmission * leaving


@_step
def _scattering_layers(optics: np.ndarray) -> int:
    """How many layers lie between the surface and the top of the highest that scatters."""
    scattering = 0.0
    for level in range(len(optics) - 1, -1, -1):
        scattering += optics[level, ALPHA1]
        if scattering > NEGLIGIBLE_SCATTERING:
            return level + 1
    return 0


@_step
def _cross_clear_layers(view: Any, optics: np.ndarray, planck: np.ndarray, lowest: int, sky: float) -> None:
    """Start a view at the top and carry it down through the layers that only absorb and emit."""
    down, up, transmission = sky, 0.0, 1.0
    for level in range(len(optics) - 1, lowest - 1, -1):
        path = (optics[level, EXTINCTION] - optics[level, ALPHA1]) / view.cosine
        through = math.exp(-path)
        bottom, top = planck[level], planck[level + 1]
        mean = (1 - through) / path if path > 1e-6 else 1 - path / 2
        up += transmission * (top - bottom * through - (top - bottom) * mean)
        down = (down - top) * through + bottom + (top - bottom) * mean
        transmission *= through
    view.down_i, view.up_i, view.transmission = down, up, transmission
    view.down_q = view.up_q = 0.0


@_step
def _start_at_surface(work: Any, emissivity: np.ndarray, lambertian: bool, excess: float) -> None:
    """The surface's admittance, e / (2 - e), and the flux from its radiance's excess over that of the air."""
    admittance, flux = work.admittance, work.flux
    diffuse = _diffuse_admittance(emissivity)
    for i in range(4):
        v, h = emissivity[0, i % 2], emissivity[1, i % 2]
        total = 0.0
        for j in range(4):
            value = 0.0
            if lambertian:
                value = (i == j) - 2 * (1 - diffuse) * _ISOTROPIC[i] * _ISOTROPIC[j]
            elif i % 2 == j % 2:
                value = (v / (2 - v) + (1 if i == j else -1) * h / (2 - h)) / 2
            admittance[i, j] = value
            total += value * _ISOTROPIC[j]
        flux[i] = total * excess


@_step
def _diffuse_admittance(emissivity: np.ndarray) -> float:
    mean = (_MU[0] * (emissivity[0, 0] + emissivity[1, 0]) + _MU[1] * (emissivity[0, 1] + emissivity[1, 1])) / 2
    return mean / (2 - mean)


@_step
def _diffuse_excess(work: Any, emissivity: np.ndarray, excess: float) -> float:
    """The mean radiance that falls on a Lambertian surface, less the Planck radiance of the air there."""
    admittance, field = _diffuse_admittance(emissivity), work.field
    return 2 * (1 + admittance) * (_ISOTROPIC[0] * field[0] + _ISOTROPIC[1] * field[1]) - admittance * excess


@_step
def _scale_delta_m(layer: Any, optics: np.ndarray, level: int, planck_rise: float) -> None:
    """Count the forward peak as unscattered, and keep the phase coefficients per unit of what extinction remains."""
    peak = optics[level, ALPHA1 + 4] / 9
    layer.depth = max(optics[level, EXTINCTION] - peak, THINNEST)
    layer.slope = planck_rise / layer.depth
    scale = (1 - LEAST_ABSORPTION) / layer.depth
    for parity, phase in enumerate((layer.even, layer.odd)):
        phase[0] = scale * (optics[level, ALPHA1 + parity] - (1 + 2 * parity) * peak)
        phase[1] = scale * (optics[level, ALPHA1 + 2 + parity] - (5 + 2 * parity) * peak)
        phase[2] = scale * (optics[level, ALPHA2 + parity] - (5 + 2 * parity) * peak)
        phase[3] = scale * optics[level, BETA1 + parity]


@_step
def _find_modes(layer: Any, work: Any) -> None:
    """Modes X and rates k such that X X' = odd and X' even X = k^2."""
    _transport_matrix(layer.even, _EVEN, work.even)
    _transport_matrix(layer.odd, _ODD, work.odd)
    _cholesky(work.odd, layer.modes)
    _transform(work.even, layer.modes, work.product)
    _diagonalise(work.even, layer.modes)
    _invert(work.odd)
    _multiply(layer.modes, work.odd, layer.inverse)
    squares, inverse = work.even, layer.inverse
    for j in range(4):
        rate = math.sqrt(max(squares[j, j], LEAST_ABSORPTION))
        layer.rate[j] = rate
        layer.decay[j] = math.exp(-rate * layer.depth)
        layer.isotropic[j] = inverse[j, 0] * _ISOTROPIC[0] + inverse[j, 1] * _ISOTROPIC[1]


@_step
def _transport_matrix(phase: np.ndarray, functions: np.ndarray, out: np.ndarray) -> None:
    """Extinction less scattering among the streams, for one parity."""
    for i in range(4):
        low = phase[0] * functions[0, i]
        high = phase[1] * functions[1, i] + phase[3] * functions[2, i]
        polarised = phase[3] * functions[1, i] + phase[2] * functions[2, i]
        for j in range(4):
            out[i, j] = (i == j) / _MU[i] - low * functions[0, j] - high * functions[1, j] - polarised * functions[2, j]


@_step
def _sweep_up(layer: Any, work: Any) -> None:
    """Carry the admittance and the flux from the bottom of a layer to its top."""
    admittance, response, coupling, drive = work.admittance, layer.response, layer.coupling, layer.drive
    own, driven = work.first, work.second
    _transform(admittance, layer.modes, work.product)
    _apply_transposed(layer.modes, work.flux, driven)
    for i in range(4):
        decay = layer.decay[i]
        scale = layer.rate[i] / (1 - decay * decay)
        own[i] = scale * (1 + decay * decay)  # k coth(k depth)
        coupling[i] = 2 * scale * decay  # k / sinh(k depth)
        driven[i] += layer.slope * layer.isotropic[i]
        for j in range(4):
            response[i, j] = admittance[i, j] + (i == j) * own[i]
    _invert(response)
    _apply_transposed(response, driven, drive)
    for i in range(4):
        driven[i] = coupling[i] * drive[i] - layer.slope * layer.isotropic[i]
        for j in range(4):
            admittance[i, j] = (i == j) * own[i] - coupling[i] * response[i, j] * coupling[j]
    _transform(admittance, layer.inverse, work.product)
    _apply_transposed(layer.inverse, driven, work.flux)


@_step
def _close_at_top(work: Any, first_excess: float, second_excess: float) -> None:
    """The field atop the scattering layers, from each stream's downward radiance less the Planck radiance there."""
    admittance, flux = work.admittance, work.flux
    flux[0] += _ISOTROPIC[0] * first_excess
    flux[1] += _ISOTROPIC[1] * second_excess
    for i in range(4):
        admittance[i, i] += 1
    _invert(admittance)
    _apply_transposed(admittance, flux, work.field)


@_step
def _sweep_down(layer: Any, work: Any) -> None:
    """Carry the field to the bottom of a layer.

    Leaves the amplitudes of the modes that decay upwards in ``work.first`` and downwards in ``work.second``, and their
    source functions' coefficients in ``work.even`` and ``work.odd``.
    """
    field, top, bottom, inverse, modes = work.field, work.first, work.second, layer.inverse, layer.modes
    for j in range(4):
        top[j] = (
            inverse[j, 0] * field[0] + inverse[j, 1] * field[1] + inverse[j, 2] * field[2] + inverse[j, 3] * field[3]
        )
        work.flux[j] = layer.coupling[j] * top[j]
    _apply_transposed(layer.response, work.flux, bottom)
    for j in range(4):
        bottom[j] += layer.drive[j]
    for i in range(4):
        field[i] = modes[i, 0] * bottom[0] + modes[i, 1] * bottom[1] + modes[i, 2] * bottom[2] + modes[i, 3] * bottom[3]
    for j in range(4):
        decay = layer.decay[j]
        scale = 1 / (1 - decay * decay)
        top[j], bottom[j] = scale * (bottom[j] - decay * top[j]), scale * (top[j] - decay * bottom[j])
        _scatter(layer.even, _EVEN, (modes[0, j], modes[1, j], modes[2, j], modes[3, j]), work.even, j)
        _scatter(layer.odd, _ODD, (inverse[j, 0], inverse[j, 1], inverse[j, 2], inverse[j, 3]), work.odd, j)


@_step
def _scatter(phase: np.ndarray, functions: np.ndarray, field: tuple[float, ...], out: np.ndarray, mode: int) -> None:
    """The coefficients of the three angular functions in what one mode scatters."""
    high = functions[1, 0] * field[0] + functions[1, 1] * field[1]
    polarised = functions[2, 2] * field[2] + functions[2, 3] * field[3]
    out[0, mode] = phase[0] * (functions[0, 0] * field[0] + functions[0, 1] * field[1])
    out[1, mode] = phase[1] * high + phase[3] * polarised
    out[2, mode] = phase[3] * high + phase[2] * polarised


@_step
def _cross_scattering_layer(view: Any, layer: Any, work: Any, bottom: float, top: float) -> None:
    """Integrate the source function through one layer, upwards and downwards along a view."""
    mu, even, odd = view.cosine, work.even, work.odd
    path = layer.depth / mu
    through = math.exp(-path)
    gradient = layer.slope * (1 - through)
    up_i, down_i = top - bottom * through - gradient * mu, bottom - top * through + gradient * mu
    up_q = down_q = 0.0
    for j in range(4):
        rate, decay = layer.rate[j], layer.decay[j]
        gap = 1 - rate * mu
        against = (decay - through) / gap if abs(gap) > RESONANCE else path * (decay + through) / 2
        along = (1 - decay * through) / (2 - gap)
        rising, sinking, steady = work.first[j], work.second[j], gradient * layer.isotropic[j]
        up_even, up_odd = rising * against + sinking * along, rate * (rising * against - sinking * along) - steady
        down_even, down_odd = rising * along + sinking * against, rate * (sinking * against - rising * along) + steady
        even_i, odd_i = (
            even[0, j] + (1.5 * mu * mu - 0.5) * even[1, j],
            mu * (odd[0, j] + (2.5 * mu * mu - 1.5) * odd[1, j]),
        )
        even_q, odd_q = P2_02 * (1 - mu * mu) * even[2, j], P3_02 * mu * (1 - mu * mu) * odd[2, j]
        up_i += even_i * up_even + odd_i * up_odd
        up_q += even_q * up_even + odd_q * up_odd
        down_i += even_i * down_even + odd_i * down_odd
        down_q += even_q * down_even + odd_q * down_odd
    view.up_i += view.transmission * up_i
    view.up_q += view.transmission * up_q
    view.down_i = view.down_i * through + down_i
    view.down_q = view.down_q * through + down_q
    view.transmission *= through


@_step
def _multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = a' b."""
    for i in range(4):
        a0, a1, a2, a3 = a[0, i], a[1, i], a[2, i], a[3, i]
        for j in range(4):
            out[i, j] = a0 * b[0, j] + a1 * b[1, j] + a2 * b[2, j] + a3 * b[3, j]


@_step
def _apply_transposed(a: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out = a' x."""
    x0, x1, x2, x3 = x[0], x[1], x[2], x[3]
    for i in range(4):
        out[i] = a[0, i] * x0 + a[1, i] * x1 + a[2, i] * x2 + a[3, i] * x3


@_step
def _transform(symmetric: np.ndarray, basis: np.ndarray, scratch: np.ndarray) -> None:
    """Replace a symmetric matrix S by basis' S basis."""
    _multiply(symmetric, basis, scratch)
    _multiply(basis, scratch, symmetric)


@_step
def _invert(a: np.ndarray) -> None:
    """Invert a positive definite matrix in place (Gauss-Jordan)."""
    for k in range(4):
        scale = 1 / a[k, k]
        a[k, k] = 1.0
        for j in range(4):
            a[k, j] *= scale
        for i in range(4):
            if i != k:
                factor = a[i, k]
                a[i, k] = 0.0
                for j in range(4):
                    a[i, j] -= factor * a[k, j]


@_step
def _cholesky(a: np.ndarray, lower: np.ndarray) -> None:
    for j in range(4):
        for i in range(4):
            rest = a[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = 0.0 if i < j else math.sqrt(rest) if i == j else rest / lower[j, j]


@_step
def _diagonalise(a: np.ndarray, basis: np.ndarray) -> None:
    """Make a symmetric matrix diagonal by Jacobi rotations, and turn the columns of ``basis`` with it."""
    for _ in range(12):
        turned = False
        for p in range(3):
            for q in range(p + 1, 4):
                if a[p, q] * a[p, q] > DIAGONAL * DIAGONAL * a[p, p] * a[q, q]:
                    _rotate(a, basis, p, q)
                    turned = True
        if not turned:
            return


@_step
def _rotate(a: np.ndarray, basis: np.ndarray, p: int, q: int) -> None:
    first, second, off = a[p, p], a[q, q], a[p, q]
    half = (second - first) / 2
    tangent = off / (half + math.copysign(math.sqrt(half * half + off * off), half))
    cosine = 1 / math.sqrt(1 + tangent * tangent)
    sine = tangent * cosine
    for i in range(4):
        x, y = basis[i, p], basis[i, q]
        basis[i, p], basis[i, q] = cosine * x - sine * y, sine * x + cosine * y
        if i != p and i != q:
            x, y = a[i, p], a[i, q]
            a[i, p] = a[p, i] = cosine * x - sine * y
            a[i, q] = a[q, i] = sine * x + cosine * y
    a[p, p], a[q, q] = first - tangent * off, second + tangent * off
    a[p, q] = a[q, p] = 0.0
