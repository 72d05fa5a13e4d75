"""Signs that a log's prices moved with something that it does not record, which would be credited to them.

No test can prove that prices were set at random. These look for the traces that other ways of setting them leave.
"""

from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.numerals import significant
from perishable_shop.fitting.demand.likelihoods import PoissonCounts
from perishable_shop.fitting.demand.model import Fitted, Model
from perishable_shop.fitting.demand.prices import Prices
from perishable_shop.fitting.demand.result import Caution
from perishable_shop.fitting.demand.trend import Noise
from perishable_shop.fitting.demand.uncertainty import linearised

UNSEEN_EFFECT = 0.06
"""If prices were not set at random: the standard deviation of the change in log demand that something unrecorded
brings along with a typical change of price."""
_MOST_BIAS = 1.0
_LEAST_CHANGES = 8
_LEAST_STEP = 0.04
"""Prices look random only if they changed so often, and typically by this share."""
_PERSISTENT = 2.0
_CLEAR = 3.0
_SUGGESTIVE = 2.0
"""In standard errors: what shows that prices followed demand, and what does if there is reason to suspect it."""
_LEAST_ELASTICITY = 0.1
"""Of the visitors by price. A smaller one does not matter, however clear it is."""
_JUMP = np.log(1.4)
_CLEAR_JUMP = 3.0
"""Sales at low prices look promoted if they pass the curve by this factor, and by so many standard errors."""


def _daily_log_prices(model: Model) -> Floats:
    """The mean in each cluster."""
    weights = model.likelihood.exposure + 1e-12
    return model.likelihood.total(weights * np.log(model.prices)) / model.likelihood.total(weights)


def _changes_within_days(model: Model) -> bool:
    """Whether most changes of price came during a day."""
    changes = np.diff(model.prices) != 0
    return bool(np.count_nonzero(changes & (np.diff(model.likelihood.clusters) == 0)) > changes.sum() / 2)


def prices_look_random(model: Model, is_ordinary: Flags) -> bool:
    """Whether the price changed often, and owed nothing to the one before. Only rows that are ordinary count."""
    if _changes_within_days(model):
        return look_independent(np.log(model.prices[is_ordinary]))
    return look_independent(_daily_log_prices(model)[model.likelihood.total(1.0 - is_ordinary) == 0])


def look_independent(logs: Floats) -> bool:
    """Whether these log prices could be independent draws, each of which may have been held for a while."""
    changes = np.abs(np.diff(logs)) > 1e-3
    if changes.sum() < _LEAST_CHANGES or np.median(np.abs(np.diff(logs))[changes]) < _LEAST_STEP:
        return False
    _, level, counts = np.unique(logs.round(3), return_inverse=True, return_counts=True)
    shares = counts / len(logs)
    centred = (np.cumsum(shares) - shares / 2)[level] - 0.5  # Ranks, so that one spell of odd prices counts for little.
    if changes.mean() > 0.6 * (1 - shares @ shares):  # The price was drawn anew in every period.
        products = centred[:-1] * centred[1:]
    else:
        # A draw that repeats the price cannot be seen, so the next price that is seen is a draw from the others.
        before = centred[:-1][changes]
        share = shares[level[:-1][changes]]
        products = before * (centred[1:][changes] + before * share / (1 - share))
    return bool(products.sum() < _PERSISTENT * np.sqrt(products @ products))


def possible_bias(model: Model) -> float:
    """The standard deviation to allow for a bias in the elasticity, where prices were not set at random."""
    return min(UNSEEN_EFFECT / max(model.price_deviation, 1e-9), _MOST_BIAS)


def _effect_of(column: Floats, model: Model, fitted: Fitted, noise: Noise) -> tuple[float, float]:
    """The coefficient that one more column would get beside this fit, and its standard error."""
    columns = np.column_stack([column, model.log_curve(fitted.curve, fitted.theta)[1]])
    estimates = linearised(model, fitted, columns, noise)
    return float(estimates.values[0]), float(np.sqrt(estimates.covariance[0, 0]))


def _varies_only_by_chance(model: Model) -> bool:
    """Whether the counts show no overdispersion."""
    data = model.likelihood
    return data.dispersion <= 1 and not (isinstance(data, PoissonCounts) and data.day_variance)


def about_following(model: Model, fitted: Fitted, noise: Noise, is_suspected: bool) -> list[Caution]:
    """A placebo test. If prices were set regardless of demand, those of other times cannot predict a period's sales."""
    daily = _daily_log_prices(model)
    if len(daily) < 14 or np.ptp(model.prices) == 0:
        return []
    run_lengths = np.diff(np.flatnonzero(np.r_[True, np.abs(np.diff(daily)) > 1e-3, True]))
    reach = int(np.clip(np.median(run_lengths), 1, 7))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(daily, 2 * reach, "edge"), 4 * reach + 1)
    later = windows[:, 2 * reach + 1 : 3 * reach + 1].mean(axis=1)
    around = (windows.sum(axis=1) - daily) / (4 * reach)
    placebos = {"the prices that came after it": later, "the prices of the days around it": around}
    if not is_suspected and _varies_only_by_chance(model):
        # Past sales then say nothing of later demand, so prices that answer them bias nothing.
        del placebos["the prices that came after it"]
    if _changes_within_days(model):
        placebos["the prices at other times of its day"] = daily

    for words, placebo in placebos.items():
        effect, error = _effect_of((placebo - daily.mean())[model.likelihood.clusters], model, fitted, noise)
        if abs(effect) > (_SUGGESTIVE if is_suspected else _CLEAR) * error:
            text = (
                f"Prices followed demand: a period sold {'more' if effect > 0 else 'less'}, the higher {words}. "
                "So the log does not show what a price does by itself. Do not change a price on this fit."
            )
            return [Caution(text, rules_out_advice=True)]
    return []


def about_visitors(visits: Model, fitted: Fitted, noise: Noise) -> list[Caution]:
    """Whether the number of visitors moved with the price, which their model takes to be impossible."""
    logs = np.log(visits.prices)
    effect, error = _effect_of(logs - logs.mean(), visits, fitted, noise)
    if abs(effect) <= max(_CLEAR * error, _LEAST_ELASTICITY):
        return []
    text = (
        f"{'More' if effect > 0 else 'Fewer'} visitors came when the price was higher, but the fit credits a price "
        "only with the share who buy. If buyers see the price before they come, pass --visitors-column none."
    )
    return [Caution(text, rules_out_advice=True)]


class Promotion(NamedTuple):
    """Low prices that sold far more than the others suggest."""

    highest_price: float
    factor: float

    @property
    def caution(self) -> Caution:
        """What to tell the user."""
        return Caution(
            f"At {significant(self.highest_price, 6)} or less, sales were {significant(self.factor, 2)} times what the "
            "other prices suggest, as if a promotion came with the cut. So those prices are not advised. If a column "
            "marks the promotions, pass it to --control."
        )


def unmarked_promotion(model: Model, fitted: Fitted, noise: Noise, prices: Prices) -> Promotion | None:
    """The clearest jump in sales below the usual price, if one stands out from this fit of a constant elasticity."""
    knots = prices.knots
    found = None
    clearest = _CLEAR_JUMP
    for place in np.flatnonzero(knots[:-2] < prices.usual):  # Two prices must be left to show a slope.
        edge = np.sqrt(knots[place] * knots[place + 1])
        jump, error = _effect_of((model.prices < edge).astype(float), model, fitted, noise)
        if jump > max(_JUMP, clearest * error) and edge < prices.usual:
            found = Promotion(float(prices.listed[prices.listed < edge][-1]), float(np.exp(jump)))
            clearest = jump / error
    return found
