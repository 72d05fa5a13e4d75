"""The files beside a Stable-Baselines3 zip that say how its model saw the market. None is opened here."""

import re
from pathlib import Path
from typing import NamedTuple

_STATISTICS = ("vecnormalize.pkl", "vec_normalize.pkl")


class Sidecars(NamedTuple):
    """What lies beside a zip."""

    config: Path | None
    """RL Zoo's hyperparameters, which name the wrappers."""
    statistics: Path | None
    """A pickled `VecNormalize`."""
    shared: bool
    """Whether only the folder ties the statistics to this zip, so that they may be another model's."""


def find_sidecars(path: Path) -> Sidecars:
    """Statistics that are named after the zip come first, then RL Zoo's, then any in the same folder."""
    zoo = _zoo_folder(path)
    # CheckpointCallback writes PREFIX_vecnormalize_N_steps.pkl beside PREFIX_N_steps.zip.
    of_checkpoint = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1", path.stem, count=1)
    own = [path.with_name(f"{of_checkpoint}.pkl"), *([zoo / name for name in _STATISTICS] if zoo else [])]
    found = next((each for each in (*own, *map(path.with_name, _STATISTICS)) if each.is_file()), None)
    config = zoo / "config.yml" if zoo and (zoo / "config.yml").is_file() else None
    return Sidecars(config, found, found not in own)


def _zoo_folder(path: Path) -> Path | None:
    """RL Zoo writes ENV.zip, best_model.zip and rl_model_N_steps.zip beside a folder ENV. Some copies are flat."""

    def is_zoo(folder: Path) -> bool:
        return any((folder / name).is_file() for name in ("config.yml", *_STATISTICS))

    if is_zoo(path.parent / path.stem):
        return path.parent / path.stem
    if re.fullmatch(r"best_model|rl_model_\d+_steps", path.stem):
        folders = [each for each in path.parent.glob("Perishable*") if is_zoo(each)]
        folders = folders or [each.parent for each in path.parent.glob("*/args.yml")]
        if len(folders) == 1:
            return folders[0]
    return path.parent if all(path.with_name(name).is_file() for name in ("config.yml", "args.yml")) else None
