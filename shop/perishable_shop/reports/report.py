"""A fit in words, tables and JSON."""

import base64
import io
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from perishable_env import Group, Market
from perishable_env.reports.grid import Grid, figure, html, plain
from perishable_env.reports.results import strict
from perishable_env.support.durations import format_duration
from perishable_env.support.numerals import significant
from perishable_env.support.text import printable
from perishable_shop.fitting.candidate import Candidate
from perishable_shop.fitting.horizons import HorizonFit
from perishable_shop.fitting.timing import Step
from perishable_shop.fitting.values import ValueFit
from perishable_shop.reports import demand

if TYPE_CHECKING:
    from perishable_shop.fitting.fit import MarketFit


def _grid(title: str, chosen: str, candidates: Mapping[str, Candidate], notes: list[str]) -> Grid:
    least = min((each.aic for each in candidates.values() if each.aic is not None), default=0)
    rows = []
    for family, (spec, _, gap, aic) in candidates.items():
        parameters = ", ".join(
            f"{key} {significant(value, 5)}" for key, value in spec.items() if isinstance(value, int | float)
        )
        size = parameters or f"{len(spec['probabilities']):,} rows"
        rows.append((family + " (chosen)" * (family == chosen), size, f"{gap:.3f}", figure(aic and aic - least, ".1f")))
    return Grid(title, ("family", "parameters", "largest gap", "AIC above best"), rows, (0, 1), notes)


def _about_horizon(fit: HorizonFit, group: Group, step: Step) -> list[str]:
    horizon = group.horizon
    last = int(fit.steps[-1])
    lines = []
    family = horizon.spec["family"]
    if fit.weibull is not None:
        lines.append(
            f"Weibull, in the log's unit of time: shape {fit.weibull[0]:.4f}, scale {significant(fit.weibull[1], 5)}."
        )
    lines.append(f"The mean horizon is {significant(horizon.mean, 5)} steps of {step}.")
    beyond = horizon.survival[min(last, horizon.last)]
    if beyond > 1e-9:
        rule = (
            f"a constant chance of {significant(fit.tail_hazard, 3)} of leaving in each step, "
            "as in the last stretch of the data"
            if family == "table"
            else f"that the fitted {family} goes on"
        )
        lines.append(
            f"Beyond the last observation, at step {last:,}, {beyond:.1%} of items remain. "
            f"For them the market assumes {rule}."
        )
    else:
        lines.append(f"The market assumes that no item lasts beyond the last observation, at step {last:,}.")

    p_value = "p < 0.0001" if fit.hazard.p_value < 1e-4 else f"p = {significant(fit.hazard.p_value, 2)}"
    if len(fit.hazard.departures) < 2:
        lines.append("There are too few distinct departures to test whether the data look MHR.")
    elif fit.hazard.looks_mhr:
        lines.append(f"The data look MHR: any fall in the hazard is within noise ({p_value}).")
    else:
        lines.append(
            f"The data are not MHR: the hazard falls by more than noise explains ({p_value}). "
            "Items that have lasted are then likely to last longer, and the paper's guarantee does not apply. "
            "Prices and ratios are still computed correctly."
        )
    if fit.hazard.looks_mhr and not horizon.is_mhr:
        lines.append(f"The {family} follows the noise, though, so results will say that the guarantee does not apply.")
    elif horizon.is_mhr and not fit.hazard.looks_mhr:
        lines.append(f"The {family} has a rising or constant hazard, which these data contradict.")
    return lines


def _items(fit: HorizonFit) -> str:
    total = fit.departures + fit.censored
    return (
        f"standing for {significant(total, 10)} items, " * (total != fit.rows)
        + f"{significant(fit.censored, 10)} censored"
    )


def remarks(fit: "MarketFit") -> list[str]:
    """Any stated lives, what became of the rows, and everything that was assumed."""
    stated = [
        f"The {group.count} items of {name} each last {group.horizon.last:,} steps of {fit.step}."
        for group, name in zip(fit.market.groups, fit.market.labels, strict=True)
        if not fit.horizons
    ]
    return [*stated, *map(str, fit.rows.values()), *fit.notes]


def _values_grid(values: ValueFit, market: Market) -> Grid:
    title = f"Values: {values.rows:,} rows, mean {significant(values.mean, 6)}, median {significant(values.median, 6)}"
    notes = [f"No {family} fit: {reason}." for family, reason in values.unfit.items()]
    family = market.values.spec["family"]
    if family == "table":
        pooled = len(market.values.spec["values"]) < len(values.points)
        notes.append(
            f"The table assumes no value above the largest seen, {significant(values.points[-1], 6)}."
            + " Close values are pooled at their mean." * pooled
        )
    return _grid(title, family, values.candidates, notes)


def grids(fit: "MarketFit") -> list[Grid]:
    """A table for the values or the demand, and one for each group."""
    market = fit.market
    tables = [demand.families_grid(fit) if fit.values is None else _values_grid(fit.values, market)]
    for each, group, name in zip(fit.horizons, market.groups, market.labels, strict=False):
        title = f"Horizon of {name} ({group.count} items): {each.rows:,} rows, {_items(each)}"
        notes = [f"No {family} fit: {reason}." for family, reason in each.unfit.items()]
        tables.append(
            _grid(
                title,
                group.horizon.spec["family"],
                each.candidates,
                notes + _about_horizon(each, group, fit.step),
            )
        )
    return tables


def _other_cautions(fit: "MarketFit") -> list[str]:
    return [caution for caution in fit.cautions if fit.verdict is None or caution != fit.verdict.caution]


def _sections(fit: "MarketFit") -> list[Grid | list[str]]:
    """The report in order: tables, and runs of lines."""
    if fit.verdict is None or fit.advice is None:
        return [*grids(fit), remarks(fit)]
    others = [f"Caution: {caution}" for caution in _other_cautions(fit)]
    sections: list[Grid | list[str]] = [
        fit.verdict.lines,
        demand.advice_grid(fit, fit.advice),
        others,
        *grids(fit),
        remarks(fit),
    ]
    return [section for section in sections if section]


def as_text(fit: "MarketFit") -> str:
    """The report for a terminal."""
    return "\n\n".join(
        plain(section) if isinstance(section, Grid) else "\n".join(map(printable, section))
        for section in _sections(fit)
    )


def as_html(fit: "MarketFit") -> str:
    """The report for a notebook, with the picture after its first section."""

    def paragraphs(lines: list[str]) -> str:
        return "".join(f"<p>{escape(printable(line))}</p>" for line in lines)

    picture = io.BytesIO()
    fit.plot().savefig(picture, format="png")
    encoded = base64.b64encode(picture.getvalue()).decode()
    image = f'<img alt="The fit beside the data" src="data:image/png;base64,{encoded}">'
    first, *rest = (html(each) if isinstance(each, Grid) else paragraphs(each) for each in _sections(fit))
    return f'<div class="tex2jax_ignore mathjax_ignore">{first}{image}{"".join(rest)}</div>'


def comments(fit: "MarketFit") -> list[str]:
    """What heads the market file."""
    is_busy = fit.shop is None or fit.shop.timing is None
    lines = ["Fitted by `perishable fit`." + f" One step is the time between buyers: {fit.step}." * is_busy]
    lines += ["", *fit.verdict.lines] if fit.verdict else []
    lines += [line for caution in _other_cautions(fit) for line in ("", f"Caution: {caution}")]
    for grid in grids(fit):
        gaps = [
            f" Largest gap between the {row[0].split()[0]} and the data: {row[2]}."
            for row in grid.rows
            if row[0].endswith("(chosen)") and grid.columns[2] == "largest gap"
        ]
        lines += ["", f"{grid.title}.{''.join(gaps)}", *grid.notes]
    return [*lines, "", *remarks(fit)]


def record(fit: "MarketFit") -> dict[str, Any]:
    """Every family's fit, for `--json`."""

    def fits(candidates: Mapping[str, Candidate]) -> dict[str, Any]:
        return {
            family: {"parameters": each.spec, "gap": each.gap, "aic": each.aic} for family, each in candidates.items()
        }

    values = fit.values and {
        **{name: getattr(fit.values, name) for name in ("rows", "mean", "median")},
        "fits": fits(fit.values.candidates),
    }
    groups = [
        {
            "name": name,
            "rows": each.rows,
            "censored": int(each.censored) if each.censored.is_integer() else each.censored,
            "weibull": each.weibull and dict(zip(("shape", "scale"), each.weibull, strict=True)),
            "kaplan_meier": {"steps": each.steps, "survival": each.curve},
            "looks_mhr": each.hazard.looks_mhr,
            "p_value": each.hazard.p_value,
            "fits": fits(each.candidates),
        }
        for name, each in zip(fit.market.labels, fit.horizons, strict=False)
    ]
    common = {
        "step_length": fit.step.length,
        "time_unit": fit.step.unit and format_duration(fit.step.unit),
        "rows": {name: account._asdict() for name, account in fit.rows.items()},
        "values": values,
        "groups": groups,
        "notes": fit.notes,
        "definition": fit.market.to_dict(),
    }
    return dict(strict(common | demand.record(fit)))
