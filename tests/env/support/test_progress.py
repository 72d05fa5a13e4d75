import io
import sys
import time

import pytest

from perishable_env.support import progress
from perishable_env.support.progress import Meter, progress_bar


def test_the_estimate_goes_by_the_pace_of_this_run_alone():
    now = [0.0]
    meter = Meter("Measuring", lambda: now[0])
    meter.update(50, 100)
    assert meter.line() == "Measuring 50% in 0s"
    now[0] = 20
    meter.update(60, 100)
    assert meter.line(10) == "Measuring [######----] 60% in 20s, about 1min20s left"
    now[0] = 50
    assert meter.line() == "Measuring 60% in 50s, about 50s left"


def test_a_short_run_shows_only_its_news_and_a_run_within_it_nothing(capsys):
    with progress_bar("Measuring") as report, progress_bar("Playing") as inner:
        inner(1, 2, "details")
        report(1, 2, "news\x1b")
    assert capsys.readouterr() == ("news\\x1b\n", "")


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("kind", [io.StringIO, Terminal, Notebook])
def test_a_long_run_reports_between_updates_wherever_it_writes(kind, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    for name in ("_REDRAWN", "_APPENDED"):
        monkeypatch.setattr(progress, name, (0.01, 0.01))
    with progress_bar("Measuring") as report:
        report(0, 4, None)
        report(1, 4, None)
        while "left" not in stream.getvalue():
            time.sleep(0.01)
        report(4, 4, None)
    assert "100%" in stream.getvalue().splitlines()[-1]
    assert ("\r" in stream.getvalue()) == (kind is not io.StringIO)
