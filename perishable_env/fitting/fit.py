"""A whole market from its logs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from perishable_env.fitting.candidate import Candidate
from perishable_env.fitting.horizons import HorizonFit, fit_horizon
from perishable_env.fitting.logs import Request, read_logs
from perishable_env.fitting.values import ValueFit, fit_values
from perishable_env.markets import horizon_families, value_families
from perishable_env.markets.market import Market
from perishable_env.support.errors import InputError, suggest

DEFAULT_COUNT = 10


class MarketFit(NamedTuple):
    """The market, the fits that it was chosen from, and everything that was assumed on the way."""

    market: Market
    step_length: float
    values: ValueFit
    horizons: list[HorizonFit]
    notes: list[str]


def fit_market(
    request: Request, step_length: float, counts: Sequence[str], value_family: str, horizon_family: str, name: str
) -> MarketFit:
    """Read the logs, fit every family, and build the market from the chosen ones."""
    if not 0 < step_length < float("inf"):
        raise InputError(f"--step-length: must be a positive number, not {step_length}")
    value_family = _family("--value-family", value_family, [*value_families.FAMILIES])
    horizon_family = _family("--horizon-family", horizon_family, ["auto", *horizon_families.FAMILIES])
    notes: list[str] = []
    offers, groups = read_logs(request, notes)
    count_of = _read_counts(counts, list(groups), notes)

    values, horizons, items = fit_values(offers), [], []
    for group, lifetimes in groups.items():
        fit = fit_horizon(lifetimes, step_length, f"the group {group!r}" if group else str(request.lifetimes))
        family = fit.best_family() if horizon_family == "auto" else horizon_family
        horizons.append(fit)
        items.append(
            {
                "name": group or None,
                "count": count_of[group],
                "horizon": _chosen("--horizon-family", family, fit.candidates, fit.unfit),
            }
        )
    market = Market(_chosen("--value-family", value_family, values.candidates, values.unfit), items, name)
    return MarketFit(market, step_length, values, horizons, list(dict.fromkeys(notes)))


def _family(flag: str, given: str, valid: list[str]) -> str:
    family = "table" if given.lower() == "empirical" else given.lower()
    if family not in valid:
        raise InputError(f"{flag}: unknown family {given!r}. {suggest(given, valid)}")
    return family


def _chosen(flag: str, family: str, candidates: Mapping[str, Candidate], unfit: Mapping[str, str]) -> object:
    if family not in candidates:
        raise InputError(f"{flag}: {family} does not fit these data: {unfit.get(family, 'it cannot be fitted')}")
    return candidates[family].spec


def _read_counts(given: Sequence[str], groups: list[str], notes: list[str]) -> dict[str, int]:
    """`N` is every group's count, and `GROUP=N` one group's."""
    counts: dict[str | None, int] = {}
    by_folded = {group.casefold(): group for group in groups}
    for text in given:
        group, equals, number = text.rpartition("=")
        if not (number.strip().isdecimal() and len(number) < 20 and int(number) > 0):
            raise InputError(f"--count: must be a whole number of at least 1, or GROUP=NUMBER, not {text!r}")
        if equals and group.strip().casefold() not in by_folded:
            raise InputError(f"--count: there is no group {group!r}. {suggest(group, groups)}")
        counts[by_folded[group.strip().casefold()] if equals else None] = int(number)
    if None not in counts and len(counts) < len(groups):
        notes.append(f"Groups without a --count were given {DEFAULT_COUNT} items.")
    return {group: counts.get(group, counts.get(None, DEFAULT_COUNT)) for group in groups}
