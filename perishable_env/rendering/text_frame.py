"""An episode as text."""

import math
import textwrap

from perishable_env.rendering.episode_log import EpisodeLog
from perishable_env.support.numerals import significant
from perishable_env.support.text import printable

_BAR = 30
_RECENT = 8
_MOST_PICKS = 40


def text_frame(log: EpisodeLog) -> str:
    """The totals, each group's stock, the last few steps, and at the end the prophet's picks."""
    market = log.market
    labels = [printable(label)[:24] for label in market.labels]
    width = max(map(len, labels))
    lines = [f"{printable(market.name)}, {log.headline()}"]
    for label, held, count, coming in zip(labels, log.stock, market.counts, log.coming, strict=True):
        size = min(count, _BAR)
        bar = "#" * math.ceil(size * held / count)
        lines.append(f"  {label:<{width}}  {bar:.<{size}}  {held}/{count}" + f", {coming} to come" * bool(coming))
    lines.append(f"  {'step':>6} {'price':>9} {'buyer':>9}")
    for step, event in enumerate(log.events[-_RECENT:], max(len(log.events) - _RECENT, 0) + 1):
        news = [f"sold from {labels[event.group]}"] * event.sold
        for moves, words in ((event.departed, "departed from"), (event.arrived, "arrived in")):
            news += [f"{moved} {words} {label}" for label, moved in zip(labels, moves, strict=True) if moved]
        price, value = (significant(money) if math.isfinite(money) else "-" for money in (event.price, event.value))
        lines.append(f"  {step:>6} {price:>9} {value:>9}  {', '.join(news)}".rstrip())
    if log.hindsight is not None:
        _, values, picks = log.hindsight
        listed = ", ".join(f"{step}:{significant(values[step - 1])}" for step in picks[:_MOST_PICKS])
        more = f", and {len(picks) - _MOST_PICKS} more" * (len(picks) > _MOST_PICKS)
        lines += textwrap.wrap(f"The prophet's picks (step:value): {listed}{more}", 78)
    if truth := log.truth():
        lines += textwrap.wrap(f"The true market: {printable(truth)}", 78)
    return "\n".join(lines) + "\n"
