import re

import pytest

from helpers import ROOT

PAGE = (ROOT / "docs/hidden.md").read_text()


def test_the_examples_print_their_figures(capsys):
    for snippet in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(snippet, {})
    printed = [float(line.split()[1]) for line in capsys.readouterr().out.splitlines()]
    assert printed == pytest.approx([402, 511, 552, 552.7, 0.896, 0.3], rel=0.015)


def test_the_history_gives_its_price_and_belief(cli):
    run = cli("price", "--market", "hit-or-flop", "--history", ROOT / "examples/history.csv")
    assert all(words in run.out for words in ("price: 20\n", "step 13", "median 14 (79.4%)"))
