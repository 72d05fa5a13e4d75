def fit() -> None:
    "x"
