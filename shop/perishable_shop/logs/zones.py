"""Moving times that say their offset from UTC onto the shop's own clock."""

import difflib
from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from perishable_env.support.errors import InputError, brief
from perishable_shop.logs.dates import DAY
from perishable_shop.logs.times import Times

_QUARTER_HOUR = 900
"""Clocks change on a multiple of this, so one look-up serves all the times within it."""
_FROM_UTC = " from utc"


def on_shop_clock(times: Times, timezone: str | None, source: str, notes: list[str]) -> Times:
    """Convert times to the zone of `--timezone`, with its summer time.

    Args:
        times: The times as they were written.
        timezone: A zone's name. If "from UTC" follows it, times without an offset are in UTC.
        source: The log's name, for messages.
        notes: Receives a line if the times stay as they are, though they may not be the shop's.

    Returns:
        The same instants, with `values` on the shop's clock.

    Raises:
        InputError: If there is no such zone, or the times are not dates.
    """
    known = np.isfinite(times.values)
    has_clock = times.kind == "dates" and bool((times.values[known] % DAY).any())
    if timezone is None:
        if has_clock and times.is_zoned and not np.any(times.offsets):
            notes.append(
                f"{source}: the times are in UTC, so the hours and weekdays of the fit are too. If the shop's clock "
                "differs, pass its zone, as in --timezone America/Los_Angeles."
            )
        return times
    is_utc = timezone.lower().endswith(_FROM_UTC)
    zone = _find_zone(timezone[: -len(_FROM_UTC)] if is_utc else timezone)
    if times.kind != "dates":
        raise InputError(f"--timezone: this has no effect, since the times of {source} are not dates")
    if not has_clock:
        notes.append(f"{source}: its dates have no time of day, so --timezone left them as they are.")
        return times
    if not (times.is_zoned or is_utc):
        notes.append(
            f"{source}: the times have no offset, so they were taken to be the shop's already. If they are in UTC, "
            f"pass --timezone '{zone.key} from UTC'."
        )
        return times
    quarters, quarter_of = np.unique(times.instants[known] // _QUARTER_HOUR, return_inverse=True)
    ahead = [zone.utcoffset(datetime.fromtimestamp(each * _QUARTER_HOUR, zone)) for each in quarters.tolist()]
    offsets = np.zeros(len(known))
    offsets[known] = np.array([each.total_seconds() if each else 0.0 for each in ahead])[quarter_of]
    return Times(times.instants + offsets, "dates", offsets, is_zoned=True)


def _find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = sorted(available_timezones())
    wanted = name.strip().lower().replace(" ", "_")
    if exact := [zone for zone in zones if zone.lower() == wanted]:
        return ZoneInfo(exact[0])
    by_city = {zone.lower().rpartition("/")[2]: zone for zone in zones}
    nearest = difflib.get_close_matches(wanted.rpartition("/")[2], by_city, n=1)
    hint = f"Did you mean {by_city[nearest[0]]!r}?" if nearest else "Name one such as Europe/Berlin."
    raise InputError(f"--timezone: there is no zone {brief(name)}. {hint}")
