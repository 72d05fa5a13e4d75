"""Figures for the shop and hidden suites from a separate solver, as (mean, standard error)."""

SCENARIOS = {
    "tickets": {
        "prophet": (2840.66741, 1.45785),
        "one_price": (2687.86712, 1.32525),
        "optimal": (2782.89253, 0),
        "online_bound": (2857.21274, 0),
        "price": 70.0,
    },
    "clearance": {
        "prophet": (1146.90388, 0.67684),
        "one_price": (829.61623, 0.34556),
        "optimal": (875.573669, 0),
        "online_bound": (895.663984, 0),
        "price": 24.99,
    },
    "bakery": {
        "prophet": (89.43034, 0.05495),
        "one_price": (75.8203, 0.0026),
        "optimal": (86.5292385, 0),
        "online_bound": (89.7955617, 0),
        "price": 2.5,
    },
    "drivers": {
        "prophet": (131.02733, 0.06838),
        "one_price": (93.48925, 0.05498),
        "optimal": (98.7555414, 0),
        "price": 1.5,
    },
    "supermarket": {
        "prophet": (1730.05883, 1.84762),
        "one_price": (1608.31736, 0.86489),
        "online_bound": (1682.82406, 0),
        "price": 5.0,
    },
    "hit-or-flop": {
        "prophet": (94.97049, 0.0837),
        "one_price": (48.11228, 0.18986),
        "informed": (73.0078793, 0),
        "optimal": (70.5083, 0),
        "price": 14.0,
        "no-learning": (58.19007, 0.26197),
    },
    "hidden-fans": {
        "prophet": (673.07838, 0.5514),
        "one_price": (368.4638, 0.1884),
        "informed": (574.409043, 0),
        "optimal": (552.6885, 0),
        "price": 10.0,
        "no-learning": (402.4207, 1.00806),
    },
    "new-product": {
        "prophet": (376.29351, 0.67854),
        "one_price": (102.11465, 0.29943),
        "informed": (287.824352, 0),
        "price": 12.0,
        "no-learning": (184.21145, 1.07991),
    },
    "unknown-life": {
        "prophet": (99.65095, 0.09725),
        "one_price": (50.91453, 0.09457),
        "informed": (67.3861797, 0),
        "price": 1.5,
    },
    "launch": {
        "prophet": (349.31166, 0.29283),
        "one_price": (148.59913, 0.52595),
        "informed": (283.743764, 0),
        "price": 13.0,
    },
}
ONLINE_BOUNDS = {"grocery": 104.854479, "warehouse": 2837.03791}
