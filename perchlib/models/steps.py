"""The compiled steps of the age-structured model. Equation numbers are those of report T2008-03.

Large arrays are packed (see `simd`): `numbers[policy, pack, area, cell, lane]`, where cells run through
the ages of each sex in turn, and `schedule[policy, pack, area, cell, channel, lane]`, which holds what one
fish in a cell contributes to each channel. A packed input may have one policy or one pack, shared by all.
Small arrays are plain: `[policy, area, simulation]`, or `[area, simulation]` for a year's noise.
"""

from __future__ import annotations

from typing import Any

from perchlib.arrays import Array
from perchlib.models.simd import (
    WIDTH,
    any_lane,
    compiled,
    exp,
    fill,
    fma,
    inlined,
    interpolate,
    load,
    maximum,
    minimum,
    split,
    store,
    unless,
    where,
)

# A schedule's first channels. Those from HARVEST on are landings per unit of F, and further ones follow.
DYING, SPAWNING, WEIGHT, HARVEST, CATCH, LENGTH = range(6)
# The rows of `fish`'s outcome.
INTENDED_F, INTENDED_CATCH, REALISED_F, POSSIBLE_CATCH, CAPPED, UNSOLVED = range(6)
# What a policy's advice is: an F applied directly, an F for the estimated stock, or a catch.
EFFORT, ESTIMATED_F, QUOTA = range(3)

#: The solver stops after a step from within this relative error, which that step roughly cubes.
SOLVER_TOLERANCE = 1e-2
#: A pulse's catch has corners where an age is fished out, so there it must come closer first.
PULSE_TOLERANCE = 1e-6
SOLVER_PASSES = 60
#: Fewer fish than this count as none, which keeps a collapsed stock clear of slow subnormal numbers.
EXTINCT = 1e-100


@inlined
def _at(array: Array, policy: int, pack: int) -> tuple[int, int]:
    return min(policy, array.shape[0] - 1), min(pack, array.shape[1] - 1)


@compiled
def census(numbers: Array, schedule: Array, f_cells: Array, unit: int, scale: Array, standing: Array) -> None:
    """Sum over the fish (T.2.11), into `standing[row, policy, area, simulation]`.

    The rows are abundance, SSB, biomass, the landable stock in the channel `unit`, and then the surveys,
    which are the last channels. `scale` gets what makes F a mean over `f_cells`, if there are any.
    """
    policies, packs, areas, cells, _ = numbers.shape
    for p in range(policies):
        for k in range(packs):
            sp, sk = _at(schedule, p, k)
            s = k * WIDTH
            for a in range(areas):
                abundance = ssb = biomass = landable = selected = fill(0.0)
                for c in range(cells):
                    alive = load(numbers, (p, k, a, c))
                    abundance += alive
                    ssb = fma(alive, load(schedule, (sp, sk, a, c, SPAWNING)), ssb)
                    biomass = fma(alive, load(schedule, (sp, sk, a, c, WEIGHT)), biomass)
                    landable = fma(alive, load(schedule, (sp, sk, a, c, unit)), landable)
                for i in range(len(f_cells)):
                    selected += load(schedule, (sp, sk, a, f_cells[i], DYING))
                factor = len(f_cells) / maximum(selected, 1e-30) if len(f_cells) else fill(1.0)
                store(scale, (p, a, s), factor)
                store(standing, (0, p, a, s), abundance)
                store(standing, (1, p, a, s), ssb)
                store(standing, (2, p, a, s), biomass)
                store(standing, (3, p, a, s), landable * factor)
                for row in range(4, len(standing)):
                    survey, seen = schedule.shape[4] - len(standing) + row, fill(0.0)
                    for c in range(cells):
                        seen = fma(load(numbers, (p, k, a, c)), load(schedule, (sp, sk, a, c, survey)), seen)
                    store(standing, (row, p, a, s), seen)


@compiled
def spawners(
    numbers: Array,
    schedule: Array,
    m: Array,
    m_noise: Array,
    f: Array,
    targeting: Array,
    time: float,
    pulse: bool,
    ssb: Array,
) -> None:
    """SSB after the fraction `time` of a year's mortality, with `f` the multiplier of selectivity."""
    policies, packs, areas, cells, _ = numbers.shape
    for p in range(policies):
        for k in range(packs):
            sp, sk = _at(schedule, p, k)
            noise = load(m_noise, (0, k * WIDTH))
            for a in range(areas):
                effort, total = load(f, (p, a, k * WIDTH)), fill(0.0)
                for c in range(cells):
                    fishing = effort * targeting[c] * load(schedule, (sp, sk, a, c, DYING))
                    natural = noise * load(m, (min(k, m.shape[0] - 1), a, c))
                    if pulse:
                        alive = maximum(1.0 - fishing, 0.0) * exp(-time * natural)
                    else:
                        alive = exp(-time * (natural + fishing))
                    alive *= load(numbers, (p, k, a, c))
                    total = fma(alive, load(schedule, (sp, sk, a, c, SPAWNING)), total)
                store(ssb, (p, a, k * WIDTH), total)


@inlined
def _catch(cell: Array, f: Any, pulse: bool) -> tuple[Any, Any, Any]:
    """The catch at `f` (T.2.7), from each cell's selectivity, M and landable amount.

    With it come f g'/g and f^2 g''/g, where g is the catch per unit of F: its relative slope and bend.
    """
    per_f = slope = bend = fill(0.0)
    for c in range(cell.shape[0]):
        fishing, landable = f * load(cell, (c, 0)), load(cell, (c, 2))
        if pulse:
            emptied = where(fishing > 1.0, landable / fishing, 0.0)
            per_f += where(fishing > 1.0, emptied, landable)
            slope, bend = slope - emptied, bend + 2.0 * emptied
        else:
            z = fishing + load(cell, (c, 1))
            survival, inverse = exp(0.0 - z), 1.0 / z
            mean_alive, share = (1.0 - survival) * inverse, fishing * inverse
            change = share * (survival - mean_alive)
            per_f = fma(landable, mean_alive, per_f)
            slope = fma(landable, change, slope)
            bend -= landable * share * fma(fishing, survival, change + change)
    inverse = 1.0 / maximum(per_f, 1e-300)
    return f * per_f, slope * inverse, bend * inverse


@inlined
def _solve(cell: Array, f: Any, curve: Any, target: Any, cap: float, pulse: bool) -> Any:
    """The F that takes `target` (T.2.17), from a first guess and what `_catch` gives there.

    Halley's method on 1/catch against 1/F, in which Baranov's curve is nearly straight, kept inside a
    bracket. Each lane stops by itself. Returns F, the catch there, and masks of the capped and the unsolved.
    """
    low, high = fill(0.0), fill(2 * cap)
    capped = low > high
    active = target > 0.0
    f, possible = where(active, f, 0.0), target
    tolerance = PULSE_TOLERANCE if pulse else SOLVER_TOLERANCE
    for _ in range(SOLVER_PASSES):
        catch, slope, bend = curve
        short = catch < target
        stuck = unless(active & short, f < cap)
        capped, possible, active = capped | stuck, where(stuck, catch, possible), unless(active, stuck)
        low, high = where(short, f, low), where(short, high, f)
        excess, elasticity = catch / target - 1.0, 1.0 + slope
        gain = elasticity * elasticity
        gain = maximum(fma(slope * slope - 0.5 * bend, excess, gain), 0.5 * gain)
        room = fma(excess, elasticity, gain)
        step = minimum(where(room > 0.0, f * gain / room, cap), cap)
        close = maximum(excess, 0.0 - excess) < tolerance * elasticity * elasticity
        close = unless(close, unless(short, step < cap))  # only a pass at the cap can tell if it binds
        inside = unless(step > low, step > high)
        f = where(active, where(inside, step, where(close, f, 0.5 * (low + minimum(high, cap)))), f)
        active = unless(active, close | (high - low < 1e-12 * high))
        if not any_lane(active):
            break
        curve = _catch(cell, f, pulse)
    return f, possible, capped, active


@inlined
def _fate(cell: Array, c: int, effort: Any, pulse: bool) -> tuple[Any, Any]:
    """A fish's chance of surviving the year, and its chance of being caught per unit of selectivity."""
    selectivity, natural = load(cell, (c, 0)), load(cell, (c, 1))
    if pulse:
        exposed = minimum(1.0 / selectivity, effort)
        return maximum(1.0 - exposed * selectivity, 0.0) * exp(0.0 - natural), exposed
    z = fma(effort, selectivity, natural)
    survival = exp(0.0 - z)
    return survival, effort * (1.0 - survival) / z


@compiled
def fish(
    numbers: Array,
    schedule: Array,
    m: Array,
    m_noise: Array,
    scale: Array,
    advice: Array,
    kinds: Array,
    estimate_error: Array,
    f_error: Array,
    targeting: Array,
    unit: int,
    cap: float,
    pulse: bool,
    cell: Array,
    outcome: Array,
    landed: Array,
) -> None:
    """Turn advice into F (T.2.16 to T.2.18), land the catch (T.2.7), and leave the survivors in `numbers`.

    `unit` is the channel that advice is counted in, `cell[cell, 3, lane]` is scratch space, and
    `landed[i]` gets the landings in channel `HARVEST + i`.
    """
    policies, packs, areas, cells, _ = numbers.shape
    for p in range(policies):
        for k in range(packs):
            sp, sk = _at(schedule, p, k)
            s = k * WIDTH
            noise = load(m_noise, (0, s))
            for a in range(areas):
                factor, wanted = load(scale, (p, a, s)), load(advice, (p, a, s))
                landable = fill(0.0)
                for c in range(cells):
                    amount = factor * load(numbers, (p, k, a, c)) * load(schedule, (sp, sk, a, c, unit))
                    landable += amount
                    store(cell, (c, 0), factor * load(schedule, (sp, sk, a, c, DYING)))
                    store(cell, (c, 1), maximum(noise * load(m, (min(k, m.shape[0] - 1), a, c)), 1e-6))
                    store(cell, (c, 2), amount)

                f = minimum(wanted / landable, cap) if kinds[p] == QUOTA else wanted
                curve = _catch(cell, f, pulse)
                target = wanted if kinds[p] == QUOTA else curve[0] * load(estimate_error, (a, s))
                if kinds[p] != QUOTA and any_lane(f > cap):
                    f = minimum(f, cap)
                    curve = _catch(cell, f, pulse)
                if kinds[p] == EFFORT:
                    possible, capped, unsolved = target, wanted > cap, f > cap
                else:
                    f, possible, capped, unsolved = _solve(cell, f, curve, target, cap, pulse)
                store(outcome, (INTENDED_F, p, a, s), f if kinds[p] == QUOTA else wanted)
                store(outcome, (INTENDED_CATCH, p, a, s), target)
                store(outcome, (POSSIBLE_CATCH, p, a, s), possible)
                store(outcome, (CAPPED, p, a, s), where(capped, 1.0, 0.0))
                store(outcome, (UNSOLVED, p, a, s), where(unsolved, 1.0, 0.0))

                f *= load(f_error, (a, s))
                f = minimum(f, cap) if pulse else f
                store(outcome, (REALISED_F, p, a, s), f)
                harvest = catch = length = fill(0.0)
                for c in range(cells):
                    alive = load(numbers, (p, k, a, c))
                    survival, exposed = _fate(cell, c, f * targeting[c], pulse)
                    store(numbers, (p, k, a, c), where(alive > EXTINCT, alive * survival, 0.0))
                    exposed *= alive
                    store(cell, (c, 2), exposed)
                    harvest = fma(exposed, load(schedule, (sp, sk, a, c, HARVEST)), harvest)
                    catch = fma(exposed, load(schedule, (sp, sk, a, c, CATCH)), catch)
                    length = fma(exposed, load(schedule, (sp, sk, a, c, LENGTH)), length)
                store(landed, (0, p, a, s), harvest * factor)
                store(landed, (1, p, a, s), catch * factor)
                store(landed, (2, p, a, s), length * factor)
                for q in range(3, len(landed)):
                    total = fill(0.0)
                    for c in range(cells):
                        total = fma(load(cell, (c, 2)), load(schedule, (sp, sk, a, c, HARVEST + q)), total)
                    store(landed, (q, p, a, s), total * factor)


@compiled
def age_and_move(numbers: Array, ages: int, movement: Array, older: Array) -> None:
    """Make survivors a year older, and move them by `movement[to, from]` if it is not empty (T.2.1).

    `older[area, cell, lane]` is scratch space.
    """
    policies, packs, areas, cells, _ = numbers.shape
    for p in range(policies):
        for k in range(packs):
            for a in range(areas):
                for first in range(0, cells, ages):
                    younger, last = fill(0.0), first + ages - 1
                    for c in range(first, last + 1):
                        here = load(numbers, (p, k, a, c))
                        store(older, (a, c), younger + here if c == last else younger)
                        younger = here
            for a in range(areas):
                staying = movement[a, a] if len(movement) else 1.0
                for c in range(cells):
                    store(numbers, (p, k, a, c), staying * load(older, (a, c)))
                for origin in range(len(movement)):
                    share = movement[a, origin]
                    for c in range(cells if origin != a else 0):
                        arrived = fma(share, load(older, (origin, c)), load(numbers, (p, k, a, c)))
                        store(numbers, (p, k, a, c), arrived)


@compiled
def settle(numbers: Array, recruits: Array, sex_ratio: Array) -> None:
    """Put recruits into the first age of each sex."""
    policies, packs, areas, cells, _ = numbers.shape
    for p in range(policies):
        for k in range(packs):
            for a in range(areas):
                for sex, share in enumerate(sex_ratio):
                    first = sex * cells // len(sex_ratio)
                    store(numbers, (p, k, a, first), share * load(recruits, (p, a, k * WIDTH)))


@compiled
def grow(
    length: Array,
    abundance: Array,
    youngest: Array,
    increment: Array,
    slope_noise: Array,
    least_length: float,
    least_increment: float,
) -> None:
    """Next year's mean lengths (T.2.8, T.2.9), from this year's starting abundance.

    `youngest[2, area, simulation]` is the first age's intercept, with its error, and its density term.
    `increment[pack, area, sex, 3, lane]` holds the increment's intercept, density term and slope.
    """
    policies, packs, areas, cells, _ = length.shape
    ages = cells // increment.shape[2]
    for p in range(policies):
        for k in range(packs):
            s = k * WIDTH
            for a in range(areas):
                millions = 1e-6 * load(abundance, (p, a, s))
                first = fma(load(youngest, (1, a, s)), millions, load(youngest, (0, a, s)))
                for sex in range(increment.shape[2]):
                    intercept = fma(
                        load(increment, (k, a, sex, 1)), millions, load(increment, (k, a, sex, 0))
                    )
                    slope = load(increment, (k, a, sex, 2)) * load(slope_noise, (a, s))
                    new = first
                    for c in range(sex * ages, (sex + 1) * ages):
                        old = load(length, (p, k, a, c))
                        store(length, (p, k, a, c), maximum(new, least_length))
                        new = old + maximum(fma(slope, old, intercept), least_increment)


@compiled
def look_up(
    length: Array,
    rows: Array,
    starts: Array,
    points: int,
    per_unit: float,
    whole: Array,
    part: Array,
    schedule: Array,
) -> None:
    """Fill the schedule from tables of sums over length bins (T.2.6, T.2.10), by each cell's mean length.

    `starts[area, cell, group]` is the first of `points` rows that hold a group of eight channels.
    `whole` and `part`, `[cell, lane]`, are scratch space for each length's place in its table.
    """
    policies, packs, areas, cells, _ = length.shape
    for p in range(policies):
        for k in range(packs):
            for a in range(areas):
                for c in range(cells):
                    position = minimum(maximum(per_unit * load(length, (p, k, a, c)), 0.0), points - 1.5)
                    split(position, whole[c], part[c])
                for group in range(starts.shape[2]):
                    channels = schedule.shape[4] - group * WIDTH
                    for c in range(cells):
                        values = interpolate(rows, starts[a, c, group], whole[c], part[c])
                        for i in range(WIDTH):
                            if i < channels:
                                store(schedule, (p, k, a, c, group * WIDTH + i), values[i])
