"""The lifecycle simulator's recipe, one claim at a time and with Python's own random numbers."""

import math
import random
from functools import cache

import numpy as np
from scipy import optimize, stats

from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.lifecycle.histories import ClaimHistories
from reservesweep.reserving.simulators.lifecycle.simulator import at_valuation, yearly_layout


def slow_histories(claims, shifting, seed):
    source = random.Random(seed)
    rows = [_claim(source, shifting) for _ in range(claims)]
    occurred, reported, size, paid, amount = zip(*rows, strict=True)
    by_claim = [*map(np.array, (occurred, reported, size, [len(times) for times in paid]))]
    claim = np.arange(claims).repeat(by_claim[-1])
    return ClaimHistories(*by_claim, claim, np.concatenate(paid), np.concatenate(amount))


def _claim(source, shifting):
    def weibull(mean, cv):
        shape = _weibull_shape(cv)
        return source.weibullvariate(mean / math.gamma(1 + 1 / shape), shape)

    def beta(mean, cv):
        strength = mean * (1 - mean) / (mean * cv) ** 2 - 1
        return source.betavariate(mean * strength, (1 - mean) * strength)

    def share_out(total, parts):
        drawn = [beta(total / parts, 0.10) for _ in range(parts)] if parts > 1 else [1]
        return [total * each / sum(drawn) for each in drawn]

    occurred = source.uniform(0, 40)
    quarter, size = math.ceil(occurred), 0
    while size < 30:
        size = source.gauss(9.5, 3) ** 5
    reported = occurred + weibull(min(3, max(1, 2 - math.log(size / 100_000) / 3)), 0.70)
    mean_delay = min(25, max(1, 6 + 4 * math.log(size / 20_000)))
    if shifting and size < 20_000 and quarter >= 21:
        mean_delay *= min(0.85, 0.65 + 0.02 * (quarter - 21))
    elif shifting:
        mean_delay *= max(0.85, 1 - 0.0075 * quarter)
    delay = weibull(mean_delay, 0.60)

    if size <= 15_000:
        count = source.choice([1, 2] if size <= 7_500 else [2, 3, 3])
        shares = share_out(1, count)
    else:
        count, mean_count = 4, min(8, 4 + math.log(size / 15_000))
        while source.random() > 1 / (mean_count - 3):
            count += 1
        early = beta(1 - min(0.95, 0.75 + 0.04 * math.log(size / 20_000)), 0.20)
        q = beta(0.9, 0.03)
        shares = [*share_out(early, count - 2), q * (1 - early), (1 - q) * (1 - early)]

    gaps = [weibull(mean_delay / count, 0.35) for _ in range(count)]
    if count >= 4:
        gaps[-1] = weibull(1, 0.20)
    paid = [reported + delay * sum(gaps[: k + 1]) / sum(gaps) for k in range(count)]
    amounts = [size * share for share in shares]
    if shifting:
        amounts = [y * price_index(quarter, size, t) for y, t in zip(amounts, paid, strict=True)]
    return occurred, reported, size, paid, amounts


def price_index(quarter, size, time):
    time = min(time, quarter + 39)
    superimposed = (1.3**0.25 - 1) * max(0, 1 - size / 200_000)
    reform = 1 - 0.4 * max(0, 1 - size / 50_000) if quarter > 20 else 1
    return 1.02 ** (time / 4) * (1 + superimposed) ** time * reform


@cache
def _weibull_shape(cv):
    return optimize.brentq(
        lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - cv, 1, 9
    )


def cut(histories, years):
    """The simulator's own cut at the valuation date, as payments and an outcome."""
    past, _, outcome = at_valuation(histories, layout := yearly_layout(years))
    return Sample.join(layout, [past]).replicate(0), outcome
