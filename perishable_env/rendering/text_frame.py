"""An episode as text."""

import math
import textwrap

from perishable_env.rendering.history import History
from perishable_env.support.text import printable

_BAR, _RECENT, _MOST_PICKS = 30, 8, 40


def text_frame(history: History) -> str:
    """The totals, each group's stock, the last few steps, and at the end the prophet's picks."""
    market = history.market
    labels = [printable(label)[:24] for label in market.labels]
    width = max(map(len, labels))
    lines = [f"{printable(market.name)}, {history.headline()}"]
    for label, held, count in zip(labels, history.stock, market.counts, strict=True):
        size = min(count, _BAR)
        lines.append(f"  {label:<{width}}  {'#' * math.ceil(size * held / count):.<{size}}  {held}/{count}")
    lines.append(f"  {'step':>6} {'price':>9} {'buyer':>9}")
    for step, event in enumerate(history.events[-_RECENT:], max(len(history.events) - _RECENT, 0) + 1):
        news = [f"sold from {labels[event.group]}"] * event.sold
        news += [f"{gone} departed from {label}" for label, gone in zip(labels, event.departed, strict=True) if gone]
        lines.append(f"  {step:>6} {event.price:>9.4g} {event.value:>9.4g}  {', '.join(news)}".rstrip())
    if history.hindsight is not None:
        _, values, picks = history.hindsight
        listed = ", ".join(f"{step}:{values[step - 1]:.3g}" for step in picks[:_MOST_PICKS])
        more = f", and {len(picks) - _MOST_PICKS} more" * (len(picks) > _MOST_PICKS)
        lines += textwrap.wrap(f"The prophet's picks (step:value): {listed}{more}", 78)
    return "\n".join(lines) + "\n"
