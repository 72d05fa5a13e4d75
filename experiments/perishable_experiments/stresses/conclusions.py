"""What a stress test comes to, in plain sentences. They are about the first policy that has a result."""

from perishable_env.reports.grid import figure
from perishable_experiments.boards.contest import gap
from perishable_experiments.scales import CEILING_WORDS
from perishable_experiments.stresses.scores import Scores

_MOST_LISTED = 4
_SMALLEST_LEAD = 0.001
"""A lead of less than this share of the larger payoff counts as about the same, even where it is exact."""


def conclusions(scores: Scores) -> list[str]:
    """How the first policy compares with each of the others, and last of all which error costs it most."""
    subject, *rivals = (policy for policy in scores.policies if policy in scores.unchanged.standings)
    return [*(_against(scores, subject, rival) for rival in rivals), _costliest(scores, subject)]


def _against(scores: Scores, subject: str, rival: str) -> str:
    more: list[str] = []
    less: list[str] = []
    tied: list[str] = []
    for contest in (scores.unchanged, *scores.contests.values()):
        if {subject, rival} <= contest.standings.keys():
            lead = gap(contest.standings, subject, rival)
            larger = max(abs(contest.standings[policy].mean) for policy in (subject, rival))
            if not lead.distinguishable or abs(lead.difference) < _SMALLEST_LEAD * larger:
                verdict = tied
            else:
                verdict = more if lead.difference > 0 else less
            verdict.append("no error" if contest is scores.unchanged else contest.name)
    count = len(more) + len(less) + len(tied)
    if len(more) == count:
        return f"{subject} earns more than {rival} in all {count} cases."
    if len(tied) == count:
        return f"{subject} earns about the same as {rival} in all {count} cases."
    sentence = f"{subject} earns more than {rival} in {len(more)} of the {count} cases"
    if less:
        sentence += f"{',' if tied else ' and'} less in {len(less)}{_listed(less)}"
    if tied:
        sentence += f"{',' * bool(less)} and about the same in {len(tied)}{_listed(tied)}"
    return sentence + "."


def _listed(names: list[str]) -> str:
    return f" ({'; '.join(names)})" if len(names) <= _MOST_LISTED else ""


def _costliest(scores: Scores, subject: str) -> str:
    whole = CEILING_WORDS[scores.ceiling]
    before = scores.unchanged.share(subject, scores.ceiling)
    worst = scores.worst_cases(subject)
    if before is None or not worst:
        return "None of these errors changes the market and leaves something to gain, so none can be said to cost most."
    case, share = worst[0]
    fall = gap({"before": before, "after": share}, "before", "after")
    if not (fall.distinguishable and fall.difference > 0):
        return f"No error costs {subject} anything that can be measured: its share of {whole} does not fall."

    style = ".0%" if fall.difference > 0.05 else ".1%" if fall.difference > 0.002 else ".3%"
    sentence = (
        f"The error that costs {subject} most is in the {case.error}: when {case.in_words()} as the market says, "
        f"its share of {whole} falls from {figure(before.mean, style)} to {figure(share.mean, style)}"
    )
    if len(worst) > 1 and not gap({"next": worst[1][1], "worst": share}, "next", "worst").distinguishable:
        sentence += f", though an error in the {worst[1][0].error} costs about as much"
    return sentence + "."
