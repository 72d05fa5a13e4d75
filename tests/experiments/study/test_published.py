import pytest
from scipy import stats

from helpers import ROOT, strict_json
from perishable_env import load_market
from perishable_experiments.studies.pairs import pair_markets
from perishable_experiments.studies.run import MARKETS
from perishable_experiments.studies.saved import read_saved

PUBLISHED = ROOT / "docs" / "study.json"


def test_the_published_runs_are_in_todays_default_markets():
    saved = read_saved([PUBLISHED])
    assert tuple(saved.pairs) == MARKETS
    saved.check(pair_markets({name: load_market(name) for name in MARKETS}, {}))


def test_the_manuals_table_follows_from_the_published_runs():
    content = strict_json(PUBLISHED)
    page = (ROOT / "docs" / "study.md").read_text()
    assert len(content["summary"]) == 8
    for row in content["summary"]:
        runs = [run for run in content["runs"] if (run["learner"], run["steps"]) == (row["learner"], row["steps"])]
        assert row["iqm"] == pytest.approx(stats.trim_mean([run["share"] for run in runs], 0.25))
        assert f"| `{row['learner']}` | {row['steps']:,} | {len(runs) // len(MARKETS)} | {row['iqm']:.1%} |" in page
