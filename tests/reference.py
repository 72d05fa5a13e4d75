"""Figures from a separate solver, as (mean, standard error); an error of 0 means exact."""

SCENARIOS = {
    "grocery": {
        "stage_ends": [70, 122],
        "prophet": (130.44104, 0.03047),
        "paper-odd": (48.43825, 0.03476),
        "paper-even": (50.75656, 0.00128),
        "single-item": (9.18153592, 0),
        "optimal": (97.0266582, 0),
        "blind-match": (37.2863839, 0),
    },
    "single-geometric": {
        "stage_ends": [],
        "prophet": (3.15340239, 0),
        "paper-odd": (0.0, 0.0),
        "paper-even": (0.0, 0.0),
        "single-item": (2.04909347, 0),
        "optimal": (2.28400287, 0),
        "blind-match": (1.0, 0),
    },
    "single-uniform": {
        "stage_ends": [],
        "prophet": (7.11341905, 0),
        "paper-odd": (0.0, 0.0),
        "paper-even": (0.0, 0.0),
        "single-item": (4.99830224, 0),
        "optimal": (5.18076592, 0),
        "blind-match": (1.64872127, 0),
    },
    "deadline": {
        "stage_ends": [],
        "prophet": (9.45544554, 0),
        "paper-odd": (0.0, 0.0),
        "paper-even": (0.0, 0.0),
        "single-item": (0.63079782, 0),
        "optimal": (9.33643052, 0),
        "blind-match": (5.0, 0),
    },
    "rideshare": {
        "stage_ends": [70, 139, 208],
        "prophet": (161.59644, 0.02251),
        "paper-odd": (68.89313, 0.02987),
        "paper-even": (48.1887, 0.02831),
        "single-item": (4.39169684, 0),
        "optimal": (89.2543554, 0),
        "blind-match": (55.9804045, 0),
    },
    "heavy-tail": {
        "stage_ends": [140],
        "prophet": (194.793614, 0),
        "paper-odd": (78.45742, 0.04818),
        "paper-even": (0.0, 0.0),
        "single-item": (14.1775796, 0),
        "optimal": (107.516348, 0),
        "blind-match": (38.2069333, 0),
    },
    "boutique": {
        "stage_ends": [],
        "prophet": (98.84137, 0.04149),
        "paper-odd": (0.0, 0.0),
        "paper-even": (0.0, 0.0),
        "single-item": (11.8089942, 0),
        "optimal": (76.1320615, 0),
        "blind-match": (20.1835349, 0),
    },
    "warehouse": {
        "stage_ends": [896, 1888, 2775, 3177, 3523, 4239, 5045],
        "prophet": (3886.6296, 1.25258),
        "paper-odd": (1978.43715, 1.90808),
        "paper-even": (1972.02735, 1.56838),
        "single-item": (19.4921421, 0),
    },
    "tight": {
        "stage_ends": [],
        "prophet": (2.10120031, 0),
        "paper-odd": (0.0, 0.0),
        "paper-even": (0.0, 0.0),
        "single-item": (1.11111111, 0),
        "optimal": (1.11111111, 0),
        "blind-match": (1.11111111, 0),
    },
    "ladder": {
        "stage_ends": [46, 90, 134],
        "prophet": (38.81819, 0.01746),
        "paper-odd": (9.52044, 0.00384),
        "paper-even": (5.51001, 0.0025),
        "single-item": (2.75418261, 0),
        "optimal": (30.7777893, 0),
        "blind-match": (7.26466554, 0),
    },
    "non-mhr": {
        "stage_ends": [],
        "prophet": (4.7436261, 0),
        "paper-odd": (0.0, 0.0),
        "paper-even": (0.0, 0.0),
        "single-item": (2.31628108, 0),
        "optimal": (2.76505233, 0),
        "blind-match": (2.32582521, 0),
    },
}

# That solver's 7.11341905 is 0.03% low here. This figure is SciPy's quadrature of E[max of H values],
# which `test_exact.py` repeats.
SCENARIOS["single-uniform"]["prophet"] = (7.11542858, 0)

THEOREM_3 = [
    {"items": 1, "mean": 1000, "prophet": 49.6971, "optimal": 31.6386},
    {"items": 5, "mean": 1000, "prophet": 174.3483, "optimal": 102.2219},
    {"items": 20, "mean": 200, "prophet": 194.7936, "optimal": 107.5163},
]

THEOREM_4 = [
    {"c": 1, "k": 2, "prophet": 3.34375, "value_seer": 3.0},
    {"c": 2, "k": 4, "prophet": 4.74363, "value_seer": 3.02556},
    {"c": 3, "k": 8, "prophet": 7.04988, "value_seer": 2.78767},
]

THEOREM_11 = [
    {"items": 32, "prophet": {"mean": 16.03545, "se": 0.03772}, "best_fixed_price": 13.5189},
    {"items": 64, "prophet": {"mean": 38.91264, "se": 0.06783}, "best_fixed_price": 30.5487},
    {"items": 128, "prophet": {"mean": 90.08073, "se": 0.12369}, "best_fixed_price": 66.1988},
    {"items": 256, "prophet": {"mean": 202.03062, "se": 0.2288}, "best_fixed_price": 139.9723},
]
