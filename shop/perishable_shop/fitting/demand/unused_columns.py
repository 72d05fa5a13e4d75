"""Which of a log's unused columns could bias the effect of the price. They are found by their data, never by name."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy import special

from perishable_env.support.arrays import Floats
from perishable_shop.fitting.demand.checks import elasticity
from perishable_shop.fitting.demand.controls import MOST_LEVELS, Control, Joiner, control_of, with_controls
from perishable_shop.fitting.demand.curves import Curve
from perishable_shop.fitting.demand.model import Fitted, Model
from perishable_shop.fitting.demand.trend import Noise
from perishable_shop.fitting.demand.uncertainty import linearised
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.records import Extra

_MOST_PARTS = 10
"""The columns that are searched for a set which adds up to the units."""
_LARGE_EFFECT = np.log(1.5)


def check_unused(
    extras: Mapping[str, Extra], joiner: Joiner, model: Model, free: Curve, usual: float, noise: Noise
) -> None:
    """Ask about each unused column that moves with the price and explains demand, or that the log cannot clear.

    Args:
        extras: The unused columns.
        joiner: From their rows to the model's.
        model: With all else that is known to move demand.
        free: A curve that may rise or fall.
        usual: The price at which elasticities are given.
        noise: That of the model's residuals.

    Raises:
        QuestionError: If there is such a column.
    """
    fitted = model.fit(free)
    questions = []
    columns = [control for name, extra in extras.items() if (control := control_of(name, extra, joiner)) is not None]
    parts = _parts_of_sales(columns, model)
    for control in columns:
        name = control.name
        if name in parts or _repeats_price(control, model) or not _may_confound(control, model, fitted, noise):
            continue
        if _measures_sales(control, model, fitted):
            continue
        wider = with_controls(model, [control])
        refitted = wider.fit(free)
        before = elasticity(model, fitted, usual, noise)
        after = elasticity(wider, refitted, usual, noise)
        text = (
            f"--control: {name!r} moves with the price, and seems to move demand too. The elasticity is "
            f"{before.estimate:+.2f} without it, and {after.estimate:+.2f} ({after.low:+.2f} to {after.high:+.2f}) "
            f"with it. If it is a cause of demand, such as a promotion or the weather, pass --control {name!r}. "
            "If it only results from the price or the sales, pass --control none, which clears all columns not named"
        )
        questions += QuestionError(text, ("--control", "none" if _is_likely_part(control, model) else name)).questions
    if questions:
        raise QuestionError.of(questions)


def _may_confound(control: Control, model: Model, fitted: Fitted, noise: Noise) -> bool:
    """Whether leaving the column out could bias the elasticity, by one Newton step with it."""
    slopes = model.log_curve(fitted.curve, fitted.theta)[1]
    price = slopes.shape[1] - 1
    own = slice(price + 1, price + 1 + len(control.effects))
    columns = np.hstack([slopes, control.columns])
    without = linearised(model, fitted, slopes, noise)
    steps, covariance = linearised(model, fitted, columns, noise)

    shared = _share_of_price(control, model, fitted)
    freedom = max(len(model.prices) - fitted.freedom - len(control.effects), 1)
    ratio = shared / max(1 - shared, 1e-12) * freedom / len(control.effects)
    if special.fdtrc(len(control.effects), freedom, ratio) > 0.01:
        return False
    wald = steps[own] @ np.linalg.solve(covariance[own, own], steps[own])
    explains_demand = special.chdtrc(len(control.effects), wald) < 0.05
    matters = abs(steps[price]) > 0.5 * np.sqrt(without.covariance[price, price])
    # A promotion that always came with its own price explains nothing beside that price, whatever it did.
    could_be_large = (np.abs(steps[own]) + 2 * np.sqrt(covariance.diagonal()[own])).max() > _LARGE_EFFECT
    is_flag = control.has_labels and len(control.effects) < MOST_LEVELS
    return bool((explains_demand and (matters or is_flag)) or (is_flag and shared > 0.25 and could_be_large))


def _unexplained(columns: Floats, model: Model, fitted: Fitted, more: Floats) -> Floats:
    """The columns' weighted residuals, from a ridge regression on the model's design, a constant and `more`."""
    root = np.sqrt(model.likelihood.information(fitted.log_rates).rows)[:, None]
    design = np.hstack([model.design, np.ones_like(root), more]) * root
    ridge = np.append(model.precision, np.zeros(1 + more.shape[1])) + 1e-9 * (design**2).sum(axis=0) + 1e-12
    return columns * root - design @ np.linalg.solve(design.T @ design + np.diag(ridge), design.T @ (columns * root))


def _share_of_price(control: Control, model: Model, fitted: Fitted) -> float:
    """Of the variance of log price that the model leaves, the share that the column explains."""
    logs = np.log(model.prices)[:, None]
    before = np.sum(_unexplained(logs, model, fitted, logs[:, :0]) ** 2)
    after = np.sum(_unexplained(logs, model, fitted, control.columns) ** 2)
    return float(np.clip(1 - after / max(float(before), 1e-12), 0, 1))


def _repeats_price(control: Control, model: Model) -> bool:
    """Whether the column is the price in other terms, such as with tax or as a discount."""
    if control.amounts is None or min(len(np.unique(each)) for each in (control.amounts, model.prices)) < 3:
        return False
    return bool(abs(np.corrcoef(control.amounts, model.prices)[0, 1]) > 0.999)


def _measures_sales(control: Control, model: Model, fitted: Fitted) -> bool:
    """Whether the column follows even the chance in each period's sales, as takings or a count of receipts do.

    No cause of demand can: what is left unexplained would be far less than the noise of counting.
    """
    data = model.likelihood
    if control.amounts is None:
        return False
    log_prices = np.log(model.prices)[:, None]
    means = (data.exposure * np.exp(fitted.log_rates))[:, None] + 1e-12
    for amounts in (control.amounts, control.amounts / model.prices):
        pair = np.column_stack([data.counts, amounts]) / means
        sales, column = _unexplained(pair, model, fitted, np.hstack([log_prices, 1 / means])).T
        if (sales @ column) ** 2 > 0.9**2 * (sales @ sales) * (column @ column):
            return True
    return False


def _parts_of_sales(columns: list[Control], model: Model) -> set[str]:
    """The names of the columns that add up to the units, such as the sales of each size, or to such a part of them."""
    possible = {each.name: each.amounts for each in columns if each.amounts is not None and _could_be_part(each, model)}
    names = list(possible)[:_MOST_PARTS]
    parts: set[str] = set()
    totals = [model.likelihood.counts]
    while totals:
        total = totals.pop()
        rows = np.flatnonzero(total > 0)[:500]
        others = [name for name in names if name not in parts]
        for some in (some for size in range(2, len(others) + 1) for some in combinations(others, size)):
            # Real exports have stretches in which a part is missing, or is counted in another way.
            if len(rows) >= 10 and np.isclose(sum(possible[name][rows] for name in some), total[rows]).mean() > 1 / 3:
                parts.update(some)
                totals += [possible[name] for name in some]
                break
    return parts


def _is_likely_part(control: Control, model: Model) -> bool:
    """Whether the column could count some of the units, and rises and falls with them as such a count would."""
    if control.amounts is None or not _could_be_part(control, model):
        return False
    counts = model.likelihood.counts
    varies_as_much = control.amounts.std() / control.amounts.mean() > 0.8 * counts.std() / counts.mean()
    return bool(varies_as_much and np.corrcoef(control.amounts, counts)[0, 1] > 0.85)


def _could_be_part(control: Control, model: Model) -> bool:
    """Whether the column could count some of the units, such as those of one size."""
    counts = model.likelihood.counts
    amounts = control.amounts
    if amounts is None or control.has_labels:
        return False
    if (amounts % 1).any() and not (counts % 1).any():
        return False
    return bool(np.mean((amounts >= 0) & (amounts <= counts * 1.001)) > 0.99)
