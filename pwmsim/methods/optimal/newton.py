"""The compiled local solver: damped Newton steps on an augmented Lagrangian.

A pattern is its angles `x` and the `levels` round them, one more. A `model` is the tuple of

``table``
    the pair kernel K, see `Distortion.table`;
``quarter``
    whether `x` spans a quarter of the period, or else half;
``discs``
    rows of rising odd order, centre and radius: that harmonic's (sine, cosine) parts must lie within the
    radius of (centre, 0). The fundamental and eliminated orders have radius 0;
``constraints``
    rows of i, p, j, q, bound for ``p x[i] + q x[j] >= bound``;
``band``, ``ceiling``
    a second kernel, and the limit on the root of its sum; infinite for none.

The `duals` are the multipliers, divided by the penalty weight: one array for the discs, with a last
row for the ceiling, and one for the constraints.
"""

import math

import numpy as np
from numba import njit

from pwmsim.spectrum import Floats

Model = tuple[Floats, bool, Floats, Floats, Floats, float]
Duals = tuple[Floats, Floats]

FEASIBLE = 1e-10
_STATIONARY = 1e-11  # of the cost: what a further Newton step may still promise
_FIRST_WEIGHT, _LAST_WEIGHT = 3.0, 1e7
_ROUNDS, _STEPS, _CORRECTIONS = 40, 400, 3
_REACH = 0.15  # rad that an edge may move in one step


@njit(cache=True)
def _kernel(table: Floats, x: float) -> tuple[float, float, float]:
    """Return K and its two derivatives."""
    place = abs(x) * (len(table) / math.pi)
    whole = int(place)
    u = (place - whole) * (math.pi / len(table))
    sign = 1.0
    while whole >= len(table):
        whole -= len(table)
        sign = -sign
    value, slope, bend = table[whole, 0], 0.0, 0.0
    for power in range(1, 6):
        value, slope, bend = value * u + table[whole, power], slope * u + value, bend * u + slope
    return sign * value, slope * (sign if x >= 0 else -sign), 2 * sign * bend


@njit(cache=True)
def _cost(x: Floats, levels: Floats, table: Floats, quarter: bool, grad: Floats, hess: Floats) -> float:
    """Return the harmonic power, and set its gradient and the lower half of its Hessian."""
    scale = (16 if quarter else 8) / math.pi**2
    centre = table[0, -1]
    total = scale * levels[0] ** 2 * centre if quarter else 0.0
    for i in range(len(x)):
        step = levels[i + 1] - levels[i]
        own = scale * step * step / 2
        total += own * centre
        grad[i] = hess[i, i] = 0.0
        if quarter:  # the edge's own mirror image, and the edge at angle 0
            k, k1, k2 = _kernel(table, 2 * x[i])
            z, z1, z2 = _kernel(table, x[i])
            start = 2 * scale * step * levels[0]
            total += own * k + start * z
            grad[i] = 2 * own * k1 + start * z1
            hess[i, i] = 4 * own * k2 + start * z2
        for j in range(i):
            pair = scale * step * (levels[j + 1] - levels[j])
            k, k1, k2 = _kernel(table, x[i] - x[j])
            m, m1, m2 = _kernel(table, x[i] + x[j]) if quarter else (0.0, 0.0, 0.0)
            total += pair * (k + m)
            grad[i] += pair * (m1 + k1)
            grad[j] += pair * (m1 - k1)
            hess[i, i] += pair * (m2 + k2)
            hess[j, j] += pair * (m2 + k2)
            hess[i, j] = pair * (m2 - k2)
    return total


@njit(cache=True)
def _power(x: Floats, levels: Floats, table: Floats, quarter: bool) -> float:
    return _cost(x, levels, table, quarter, np.empty(len(x)), np.empty((len(x), len(x))))


@njit(cache=True)
def _harmonics(x: Floats, levels: Floats, quarter: bool, discs: Floats) -> tuple[Floats, Floats]:
    """Return each disc's sine and cosine part, counted from its centre, and their gradients."""
    scale = (4 if quarter else 2) / math.pi
    parts, slopes = np.zeros((len(discs), 2)), np.empty((len(discs), 2, len(x)))
    for i in range(len(x)):
        turn = complex(math.cos(x[i]), math.sin(x[i]))
        phasor, order, turn = scale * (levels[i + 1] - levels[i]) * turn, 1, turn * turn
        for k in range(len(discs)):
            while order < discs[k, 0]:
                phasor, order = phasor * turn, order + 2
            slopes[k, 0, i], slopes[k, 1, i] = -phasor.imag, -phasor.real
            parts[k, 0] += phasor.real
            parts[k, 1] -= phasor.imag
    for k in range(len(discs)):
        parts[k, 0] = (parts[k, 0] + (scale * levels[0] if quarter else 0.0)) / discs[k, 0] - discs[k, 1]
        parts[k, 1] = 0.0 if quarter else parts[k, 1] / discs[k, 0]
    return parts, slopes


@njit(cache=True)
def _slack(x: Floats, constraints: Floats, k: int) -> float:
    return (
        constraints[k, 1] * x[int(constraints[k, 0])]
        + constraints[k, 3] * x[int(constraints[k, 2])]
        - constraints[k, 4]
    )


@njit(cache=True)
def _discs(
    x: Floats, levels: Floats, model: Model, dual: Floats, weight: float, grad: Floats, hess: Floats
) -> float:
    """Return the penalty on harmonics outside their discs, and add its derivatives."""
    quarter, discs = model[1], model[2]
    total, (parts, slopes) = 0.0, _harmonics(x, levels, quarter, discs)
    for k in range(len(discs)):
        order, radius = discs[k, 0], discs[k, 2]
        u, v = parts[k, 0] + dual[k, 0], parts[k, 1] + dual[k, 1]
        size = math.sqrt(u * u + v * v) + 1e-100
        if size <= radius:
            continue
        total += weight / 2 * (size - radius) ** 2
        outside, radial = weight * (1 - radius / size), weight * radius / size**3
        uu, uv, vv = outside + radial * u * u, radial * u * v, 0.0 if quarter else outside + radial * v * v
        for i in range(len(x)):
            du, dv = slopes[k, 0, i], slopes[k, 1, i]
            grad[i] += outside * (u * du + v * dv)
            hess[i, i] += outside * order * (u * dv - v * du)
            for j in range(i + 1):
                hess[i, j] += (uu * du + uv * dv) * slopes[k, 0, j] + (uv * du + vv * dv) * slopes[k, 1, j]
    return total


@njit(cache=True)
def _ceiling(
    x: Floats, levels: Floats, model: Model, dual: float, weight: float, grad: Floats, hess: Floats
) -> float:
    """Return the penalty on a total above the ceiling, and add its derivatives."""
    slope, bend = np.empty(len(x)), np.empty((len(x), len(x)))
    root = math.sqrt(max(_cost(x, levels, model[4], model[1], slope, bend), 1e-30))
    excess = max(root - model[5] + dual, 0.0)
    if excess:
        first, second = weight * excess / (2 * root), weight * (root - excess) / (4 * root**3)
        for i in range(len(x)):
            grad[i] += first * slope[i]
            for j in range(i + 1):
                hess[i, j] += first * bend[i, j] + second * slope[i] * slope[j]
    return weight / 2 * excess**2


@njit(cache=True)
def _constraint_penalty(
    x: Floats, constraints: Floats, dual: Floats, weight: float, grad: Floats, hess: Floats
) -> float:
    """Return the penalty on violated linear constraints, and add its derivatives."""
    total = 0.0
    for k in range(len(constraints)):
        depth = dual[k] - _slack(x, constraints, k)
        if depth > 0:
            i, p, j, q = int(constraints[k, 0]), constraints[k, 1], int(constraints[k, 2]), constraints[k, 3]
            total += weight / 2 * depth**2
            grad[i] -= weight * depth * p
            grad[j] -= weight * depth * q
            hess[i, i] += weight * p * p
            hess[j, j] += weight * q * q
            hess[max(i, j), min(i, j)] += weight * p * q
    return total


@njit(cache=True)
def _merit(
    x: Floats, levels: Floats, model: Model, duals: Duals, weight: float, grad: Floats, hess: Floats
) -> float:
    """Return the cost plus penalties, and set the gradient and the lower half of the Hessian."""
    total = _cost(x, levels, model[0], model[1], grad, hess)
    total += _discs(x, levels, model, duals[0], weight, grad, hess)
    if model[5] < math.inf:
        total += _ceiling(x, levels, model, duals[0][-1, 0], weight, grad, hess)
    return total + _constraint_penalty(x, model[3], duals[1], weight, grad, hess)


@njit(cache=True)
def _factorize(hess: Floats, damping: float, factor: Floats) -> bool:
    """Set the Cholesky factor of the damped Hessian, its diagonal inverted; return whether there is one."""
    for i in range(len(hess)):
        pivot = hess[i, i] + damping
        for j in range(i):
            entry = hess[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry * factor[j, j]
            pivot -= factor[i, j] ** 2
        if not pivot > 0:
            return False
        factor[i, i] = 1 / math.sqrt(pivot)
    return True


@njit(cache=True)
def _step(x: Floats, grad: Floats, factor: Floats, trial: Floats) -> float:
    """Set `trial` to `x` plus the Newton step, cut to `_REACH`; return ``-grad . step``."""
    step, promise, longest = np.empty(len(x)), 0.0, _REACH
    for i in range(len(x)):
        rest = -grad[i]
        for j in range(i):
            rest -= factor[i, j] * step[j]
        step[i] = rest * factor[i, i]
        promise += step[i] ** 2
    for i in range(len(x) - 1, -1, -1):
        step[i] *= factor[i, i]
        longest = max(longest, abs(step[i]))
        for j in range(i):
            step[j] -= factor[i, j] * step[i]
    for i in range(len(x)):
        trial[i] = x[i] + step[i] * _REACH / longest
    return promise * _REACH / longest


@njit(cache=True)
def _descend(x: Floats, levels: Floats, model: Model, duals: Duals, weight: float) -> tuple[float, bool]:
    """Move `x` to a minimum of the merit; return the merit and whether it got there."""
    n = len(x)
    grad, hess, factor = np.empty(n), np.empty((n, n)), np.empty((n, n))
    next_grad, next_hess, trial = np.empty(n), np.empty((n, n)), np.empty(n)
    merit = _merit(x, levels, model, duals, weight, grad, hess)
    noise = 1e-15 * n * model[0][0, -1]
    damping = 1e-3 * abs(merit) + noise
    for _ in range(_STEPS):
        if not _factorize(hess, damping, factor):
            damping = max(4 * damping, abs(merit))
            continue
        promise = _step(x, grad, factor, trial)
        reached = _merit(trial, levels, model, duals, weight, next_grad, next_hess)
        arrived = promise < _STATIONARY * abs(merit) + noise
        # Steep weightings make narrow, curved valleys. More steps on the same factor regain the floor.
        for _ in range(_CORRECTIONS):
            if arrived or merit - reached > 0.45 * promise:
                break
            before = reached
            _step(trial, next_grad, factor, trial)
            reached = _merit(trial, levels, model, duals, weight, next_grad, next_hess)
            if reached > before:
                break
        if reached < merit + noise:
            damping *= 0.25 if merit - reached > 0.3 * promise else 1.0
            merit, grad, next_grad, hess, next_hess = reached, next_grad, grad, next_hess, hess
            for i in range(n):
                x[i] = trial[i]
        else:
            damping = max(4 * damping, abs(merit))
        if arrived:
            return merit, True
    return merit, False


@njit(cache=True)
def _update(x: Floats, levels: Floats, model: Model, duals: Duals) -> float:
    """Update the multipliers; return their largest change, which bounds every violation."""
    _, quarter, discs, constraints, band, ceiling = model
    parts, change = _harmonics(x, levels, quarter, discs)[0], 0.0
    for k in range(len(discs)):
        u, v = parts[k, 0] + duals[0][k, 0], parts[k, 1] + duals[0][k, 1]
        outside = max(0.0, 1 - discs[k, 2] / (math.sqrt(u * u + v * v) + 1e-100))
        change = max(change, math.hypot(outside * u - duals[0][k, 0], outside * v - duals[0][k, 1]))
        duals[0][k, 0], duals[0][k, 1] = outside * u, outside * v
    for k in range(len(constraints)):
        depth = max(0.0, duals[1][k] - _slack(x, constraints, k))
        change = max(change, abs(depth - duals[1][k]))
        duals[1][k] = depth
    if ceiling < math.inf:
        excess = max(0.0, math.sqrt(max(_power(x, levels, band, quarter), 0.0)) - ceiling + duals[0][-1, 0])
        change = max(change, abs(excess - duals[0][-1, 0]))
        duals[0][-1, 0] = excess
    return change


@njit(cache=True)
def minimize(
    x: Floats, levels: Floats, model: Model, cutoff: float, multipliers: Floats
) -> tuple[float, float]:
    """Move `x` to a local optimum and the discs' `multipliers` from zero; return its cost and violation.

    The violation is at most `FEASIBLE` only at a converged point. The cost is infinite where the
    solver gave up because it could no longer end below `cutoff`.
    """
    duals = (multipliers, np.zeros(len(model[3])))
    weight, violation = _FIRST_WEIGHT, math.inf
    for round_ in range(_ROUNDS):
        merit, arrived = _descend(x, levels, model, duals, weight)
        if round_ == 0 and merit > cutoff:  # a relaxation: meeting the constraints only costs more
            return math.inf, math.inf
        before, violation = violation, _update(x, levels, model, duals)
        if not arrived:
            violation = max(violation, 2 * FEASIBLE)
        if violation <= FEASIBLE:
            break
        if violation > 0.03 * before and (arrived or violation > 1e-6):
            stuck = weight > 1e3 and violation > max(0.8 * before, 1e-4)
            if stuck or weight > _LAST_WEIGHT:
                break
            weight *= 10
            _rescale(duals, 0.1)
    _rescale(duals, weight)
    return _power(x, levels, model[0], model[1]), violation


@njit(cache=True)
def _rescale(duals: Duals, factor: float) -> None:
    for k in range(len(duals[0])):
        duals[0][k, 0] *= factor
        duals[0][k, 1] *= factor
    for k in range(len(duals[1])):
        duals[1][k] *= factor


@njit(cache=True)
def pull(places: Floats, x: Floats, levels: Floats, table: Floats, quarter: bool) -> Floats:
    """Return the change of a kernel's sum for each radian over which the level at `places` rises by 1."""
    change = np.empty(len(places))
    for p, place in enumerate(places):
        pairs = 2 * levels[0] * _kernel(table, place)[1] if quarter else 0.0
        for j in range(len(x)):
            mirror = _kernel(table, place + x[j])[1] if quarter else 0.0
            pairs += (levels[j + 1] - levels[j]) * (_kernel(table, place - x[j])[1] + mirror)
        change[p] = -(16 if quarter else 8) / math.pi**2 * pairs
    return change
