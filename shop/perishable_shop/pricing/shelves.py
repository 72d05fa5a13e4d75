"""The stock that a user gives, or that is taken for granted, checked against the market."""

import math
from collections.abc import Sequence

import numpy as np

from perishable_env import Group, InputError, Market
from perishable_shop.pricing.seller import likely_coming


def read_shelves(
    market: Market, step: int, stock: Sequence[int] | None, coming: Sequence[int] | None, notes: list[str]
) -> tuple[list[int], list[int]]:
    """Each group's items in stock, and those still to come. `notes` receives what was assumed."""
    held = _read_stock(market, step, stock)
    awaited = _read_coming(market, step, held, coming)
    if stock is None and (held != market.counts.tolist() or step > 1):
        notes.append(f"The stock is taken to be {_listed(held)}; --stock says what it is.")
    if coming is None and market.has_random_arrivals:
        notes.append(f"Those still to come are taken to be {_listed(awaited)}; --coming says how many they are.")
    return held, awaited


def _listed(counts: list[int]) -> str:
    return ",".join(map(str, counts))


def _by_group(market: Market, flag: str, given: Sequence[int]) -> list[int]:
    if len(given) != len(market.groups):
        raise InputError(f"{flag}: has {len(given)} numbers, but the market has {len(market.groups)} groups")
    for number, group, label in zip(given, market.groups, market.labels, strict=True):
        if number not in range(group.count + 1):
            raise InputError(f"{flag}: {label} must have from 0 to {group.count} items, not {number}")
    return [*map(int, given)]


def _usual_stock(group: Group, step: int) -> int:
    """All of a delivery that can still be there, or the expected stock of items that arrive at random."""
    if not group.first <= step <= group.last:
        return 0
    return group.count if group.is_dated else math.ceil(group.count * group.survival[step - 1])


def _read_stock(market: Market, step: int, stock: Sequence[int] | None) -> list[int]:
    if stock is None:
        stock = [_usual_stock(group, step) for group in market.groups]
    stock = _by_group(market, "--stock", stock)
    for held, group, label in zip(stock, market.groups, market.labels, strict=True):
        if held and step > group.last:
            raise InputError(f"--stock: {label} must have 0, since none of it lasts past step {group.last:,}")
        if held and step < group.first:
            raise InputError(f"--stock: {label} must have 0, since none of it arrives before step {group.first:,}")
    if not any(stock):
        raise InputError(f"--stock: there is nothing to sell in step {step:,}")
    return stock


def _read_coming(market: Market, step: int, stock: list[int], coming: Sequence[int] | None) -> list[int]:
    if coming is None:
        return likely_coming(market, np.array(step), np.array(stock)).tolist()
    coming = _by_group(market, "--coming", coming)
    for awaited, held, group, label in zip(coming, stock, market.groups, market.labels, strict=True):
        most = (group.count - held) * (step < group.last_arrival)
        least = most if group.is_dated or step < group.first else 0
        if not least <= awaited <= most:
            allowed = f"from {least} to {most}" if least < most else most
            raise InputError(f"--coming: at this step and stock, {label} must have {allowed} to come, not {awaited}")
    return coming
