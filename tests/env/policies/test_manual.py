import re

import pytest

import perishable_baselines
import perishable_env as pe
from helpers import ROOT


@pytest.mark.filterwarnings("ignore::perishable_env.SlowPolicyWarning", "error::perishable_env.PolicyWarning")
def test_the_manuals_examples_print_figures(capsys):
    for snippet in re.findall(r"```python\n(.*?)```", (ROOT / "docs/policies.md").read_text(), re.DOTALL):
        exec(snippet, {"__name__": "example"})
    ratio, sampled, exact, welfare = map(float, capsys.readouterr().out.split())
    assert 1 < ratio < 3
    assert sampled == pytest.approx(exact, 0.02)
    assert welfare == pytest.approx(pe.exact_welfare(perishable_baselines.FixedPrice("grocery", 0.2), "grocery"), 0.1)
