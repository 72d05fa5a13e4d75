"""Our solver beside published work. docs/published.md shows these figures, and names the sources."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

import perishable_env as pe
from helpers import ROOT

PRICES = np.array([29.9, 34.9, 39.9, 44.9])
DEMANDS = np.array([0.8, 0.6, 0.3, 0.1])


def deadline(items, steps):
    return [{"count": items, "horizon": {"family": "deterministic", "length": steps}}]


def row_on_the_page(*first_cells):
    """The other figures in the table row that begins with these."""
    page = (ROOT / "docs" / "published.md").read_text()
    start = "".join(f"| {cell:,} " for cell in first_cells) + "|"
    (row,) = (line for line in page.splitlines() if line.startswith(start))
    return [float(cell.strip(" %").replace(",", "")) for cell in row.removeprefix(start).split("|")[:-1]]


def gallego_van_ryzin(items, buyers=10.0):
    """The optimal revenue, where the price 1 would draw so many buyers before the deadline."""
    return math.log(sum(buyers**i / math.factorial(i) for i in range(items + 1)))


@pytest.mark.parametrize("items", [1, 5, 10, 20])
def test_the_optimum_tends_to_gallego_and_van_ryzins_closed_form(items):
    solutions = [
        pe.solve(
            pe.Market(
                {"family": "exponential", "mean": 1},
                deadline(items, steps),
                objective="revenue",
                traffic=10 * math.e / steps,
            )
        )
        for steps in (1000, 100_000)
    ]
    revenue = gallego_van_ryzin(items)
    price = 1 + revenue - gallego_van_ryzin(items - 1)
    coarse, fine = (solution.payoff for solution in solutions)
    opening, _ = solutions[1].offer(1, [items])
    assert fine == pytest.approx(revenue, abs=3e-4)
    assert opening == pytest.approx(price, abs=3e-4)
    assert abs(fine - revenue) < abs(coarse - revenue) / 50
    assert row_on_the_page(items) == pytest.approx([revenue, coarse, fine, price, opening], abs=6e-5)


@pytest.mark.parametrize(("stock", "mix"), [(0.25, [0, 0, 3 / 4, 1 / 4]), (0.5, [0, 2 / 3, 1 / 3, 0])])
@pytest.mark.parametrize("steps", [100, 1000])
def test_the_online_bound_is_ferreira_simchi_levi_and_wangs_linear_program(stock, mix, steps):
    program = linprog(-PRICES * DEMANDS, A_ub=[DEMANDS, np.ones(4)], b_ub=[stock, 1])
    assert program.x == pytest.approx(mix)
    values = {"family": "table", "values": [0, *PRICES.tolist()], "probabilities": [0.2, 0.2, 0.3, 0.2, 0.1]}
    items = round(stock * steps)
    market = pe.Market(values, deadline(items, steps), objective="revenue", prices=PRICES.tolist())
    assert market.values.rate(PRICES) == pytest.approx(DEMANDS)
    bound = pe.online_bound(market)
    optimum = pe.solve(market).payoff
    assert bound == pytest.approx(-program.fun * steps, rel=2e-5)
    figures = [-program.fun * steps, bound, optimum, 100 * optimum / bound]
    assert row_on_the_page(steps, items) == pytest.approx(figures, abs=0.06, rel=1e-5)
