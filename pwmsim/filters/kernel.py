"""A candidate filter's excess over each limit, and simulated annealing on it. Compiled, so import it late.

A candidate is one element's number for each place in the ladder; 0 is none.
"""

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pwmsim.filters.ladder import TRACK
from pwmsim.filters.tables import DROP, IMPEDANCE, MASK, RESONANCE, Y_CAPACITANCE, Moves, Rows, Stock

Matrix = tuple[complex, complex, complex, complex]
_DB_PER_RADIAN, _TINY = 10.0, 1e-30
_TEMPERATURES, _PENALTIES = (0.2, 0.01), (0.02, 0.3)  # first and last: of the log volume; the same per dB


@njit(cache=True, inline="always")
def _plus_product(a: Matrix, m: Matrix, b: Matrix) -> Matrix:
    """Return ``a + m b``."""
    return (
        a[0] + m[0] * b[0] + m[1] * b[2],
        a[1] + m[0] * b[1] + m[1] * b[3],
        a[2] + m[2] * b[0] + m[3] * b[2],
        a[3] + m[2] * b[1] + m[3] * b[3],
    )


@njit(cache=True)
def _terminals(choice: NDArray, stock: Stock, rows: Rows, row: int) -> tuple[Matrix, Matrix]:
    """Return the volts and the amperes at the converter, for a unit current in each mode at the supply."""
    z = rows.lisn
    volts = (z[row, 0] + TRACK, z[row, 1], z[row, 2], z[row, 3] + TRACK)
    amperes, table = (1 + 0j, 0j, 0j, 1 + 0j), rows.elements
    for k in choice:
        if k:
            matrix = (table[k, row, 0], table[k, row, 1], table[k, row, 1], table[k, row, 2])
            if stock.in_series[k]:
                volts = _plus_product(volts, matrix, amperes)
            else:
                amperes = _plus_product(amperes, matrix, volts)
    return volts, amperes


@njit(cache=True)
def _sources(choice: NDArray, stock: Stock, rows: Rows, row: int) -> Matrix:
    """Return the converter's sources that drive a unit current in each mode into the LISN."""
    volts, amperes = _terminals(choice, stock, rows, row)
    y = rows.converter
    return _plus_product(amperes, (y[row, 0], y[row, 1], y[row, 2], y[row, 3]), volts)


@njit(cache=True)
def level(choice: NDArray, stock: Stock, rows: Rows, row: int) -> float:
    """Return the square of the highest reading over its ceiling, at one of the mask's rows."""
    m, h, j = _sources(choice, stock, rows, row), rows.inputs[row], rows.sources[row]
    highest = 0.0
    for k in (0, 2):
        dm, cm = h[k] * m[3] - h[k + 1] * m[2], h[k + 1] * m[0] - h[k] * m[1]
        a, b = dm * j[0] + cm * j[2], dm * j[1] + cm * j[3]
        highest = max(highest, a.real**2 + a.imag**2 + b.real**2 + b.imag**2)
    det = m[0] * m[3] - m[1] * m[2]
    return highest / (det.real**2 + det.imag**2 + _TINY)


@njit(cache=True)
def phase_steps(choice: NDArray, stock: Stock, rows: Rows) -> NDArray:
    """Return how far the determinant turns up to each of the resonance's rows, in radians.

    Its zeros are the poles of the whole bench. One of quality ``Q`` turns it by ``2 atan(Q d)`` over a
    step ``d`` of log frequency, so no resonance is too sharp to be seen.
    """
    first = len(rows.sources)
    steps, before = np.empty(rows.allowed_turn.size), 1 + 0j
    for k in range(steps.size):
        m = _sources(choice, stock, rows, first + k)
        det = m[0] * m[3] - m[1] * m[2]
        step = cmath.phase(det * before.conjugate())
        steps[k], before = step + 2 * math.pi * (step < -0.8 * math.pi), det
    return steps


@njit(cache=True)
def impedances(choice: NDArray, stock: Stock, rows: Rows) -> NDArray:
    """Return the ohms between the converter's terminals at each of the impedance's rows.

    That is the more of the filter's own and of it beside the converter's susceptance. A peak between
    two rows is found where the admittance crosses the real axis.
    """
    first = len(rows.sources) + rows.allowed_turn.size
    ohms, before = np.zeros(rows.allowed_ohms.size), np.ones(2) * 1j
    for k in range(ohms.size):
        v, i = _terminals(choice, stock, rows, first + k)
        alone = (i[0] * i[3] - i[1] * i[2]) / (2 * (v[0] * i[3] - v[1] * i[2]) + _TINY)
        for loaded in range(2):
            y, last = alone + 1j * loaded * rows.susceptance[k], before[loaded]
            least = abs(y)
            if last.imag < 0 < y.imag and rows.frequency[first + k - 1] < rows.frequency[first + k]:
                least = min(least, abs(last.real + (y.real - last.real) * last.imag / (last.imag - y.imag)))
            ohms[k], before[loaded] = max(ohms[k], 1 / (least + _TINY)), y
    return ohms


@njit(cache=True)
def excess(choice: NDArray, stock: Stock, rows: Rows, weights: NDArray, room: float, order: NDArray) -> float:
    """Return the weighted sum of the dB over each limit, or stop early with a number above `room`.

    The mask's rows are read in `order`, and one that ends the reading is moved forward.
    """
    farads = ohms = 0.0
    for place in range(choice.size):
        farads, ohms = farads + stock.y_share[choice[place]], ohms + stock.drop_share[choice[place]]
    total = weights[Y_CAPACITANCE] * _over(farads) + weights[DROP] * _over(ohms + stock.track_share)
    if total > room:
        return total
    worst = 1.0
    for place in range(order.size):
        found = level(choice, stock, rows, order[place])
        if found > worst:
            worst = found
            if total + weights[MASK] * _over(worst) / 2 > room:
                order[place], order[place // 4] = order[place // 4], order[place]
                break
    total += weights[MASK] * _over(worst) / 2
    if total <= room and weights[IMPEDANCE]:
        total += weights[IMPEDANCE] * _over((impedances(choice, stock, rows) / rows.allowed_ohms).max())
    if total <= room and weights[RESONANCE] and rows.allowed_turn.size:
        turn = (phase_steps(choice, stock, rows) - rows.allowed_turn).max()
        total += weights[RESONANCE] * _DB_PER_RADIAN * max(turn, 0.0)
    return total


@njit(cache=True)
def _over(ratio: float) -> float:
    return 20 * math.log10(ratio) if ratio > 1 + 1e-9 else 0.0


@njit(cache=True)
def _move(choice: NDArray, stock: Stock, moves: Moves) -> None:
    """Change one place: to a similar element, to none, to any, or by a swap with a place of its kind."""
    place, luck = np.random.randint(0, choice.size), np.random.random()
    first, count = moves.first[place], moves.size[place]
    if not count:
        return
    if luck < 0.1:
        other = np.random.randint(0, choice.size)
        if moves.first[other] == first and moves.size[other]:
            choice[place], choice[other] = choice[other], choice[place]
    elif not choice[place] or luck < 0.15:
        choice[place] = first + np.random.randint(0, count) if choice[place] or luck < 0.5 else 0
    elif luck < 0.3:
        choice[place] = 0
    else:
        choice[place] = stock.similar[choice[place], np.random.randint(0, stock.similar.shape[1])]


@njit(cache=True)
def anneal(
    best: NDArray,
    stock: Stock,
    rows: Rows,
    moves: Moves,
    weights: NDArray,
    steps: int,
    cool: float,
    seed: int,
) -> float:
    """Move `best` to the candidate of least excess met, of those the smallest; return that excess in dB.

    The schedule is run from the share `cool` of its way. A candidate is read only until it is certain
    that it will be rejected.
    """
    np.random.seed(seed)
    order = np.arange(len(rows.sources))
    now, trial = best.copy(), best.copy()
    volume = best_volume = stock.volume[now].sum() + 1e-3
    over = best_over = excess(now, stock, rows, weights, np.inf, order)
    for step in range(steps):
        way = cool + (1 - cool) * step / steps
        temperature = _TEMPERATURES[0] * (_TEMPERATURES[1] / _TEMPERATURES[0]) ** way
        penalty = _PENALTIES[0] * (_PENALTIES[1] / _PENALTIES[0]) ** way
        trial[:] = now
        for _ in range(np.random.randint(1, 6)):
            _move(trial, stock, moves)
        size, changed = 1e-3, False
        for place in range(trial.size):
            size, changed = size + stock.volume[trial[place]], changed or trial[place] != now[place]
        room = over + (math.log(volume / size) - temperature * math.log(1 - np.random.random())) / penalty
        if not changed or room < 0:
            continue
        found = excess(trial, stock, rows, weights, room, order)
        if found > room:
            continue
        now[:], volume, over = trial, size, found
        if over < best_over or (over == best_over and volume < best_volume):
            best[:], best_volume, best_over = now, volume, over
    return best_over  # with an array in a returned tuple, numba turns Ctrl-C into a SystemError
