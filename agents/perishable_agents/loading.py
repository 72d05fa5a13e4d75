"""Finding and loading learned agents."""

import os
import zipfile
from pathlib import Path

from perishable_agents.agent import KIND, Agent, input_size
from perishable_agents.agent_file import AgentFile, AgentFileError, read_agent_file
from perishable_agents.generalist import policy as generalist
from perishable_agents.run_folder import AGENT, CHECKPOINT
from perishable_agents.sidecars import find_sidecars
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import Policy
from perishable_env.support.errors import InputError, NotApplicableError, brief, suggest
from perishable_env.support.files import PathLike

NAMES = ("ppo", "generalist")
"""The shipped agents that play the paper's scenarios."""
ALL_NAMES = (*NAMES, "memory-ppo")
"""Those, and the one that is shipped for the hidden scenarios alone."""
_SHIPPED_FOR = {"ppo": "the scenarios", "memory-ppo": "the hidden scenarios"}
WEIGHTS = Path(__file__).parent / "weights"


def load(
    name_or_path: PathLike,
    market: MarketLike = "grocery",
    *,
    transfer: bool = False,
    trust_pickle: bool = False,
    statistics: PathLike | None = None,
) -> Policy:
    """A learned agent for this market. Only a Stable-Baselines3 zip needs torch.

    Args:
        name_or_path: "ppo", "memory-ppo", "generalist", an agent file, a training run's folder, or a
            Stable-Baselines3 zip.
        market: the market to price, or its name, path or dict. The agent gets only its told side, so it plays
            any market that differs from its own in nothing but `[truth]`.
        transfer: accept an agent that was trained on another market with as many groups.
        trust_pickle: accept a Stable-Baselines3 zip. Loading one runs any code that is in it, or in the
            statistics and the configuration beside it.
        statistics: a zip's pickled `VecNormalize`, if it is not beside the zip.

    Returns:
        A policy, with `predict`.

    Raises:
        InputError: there is no such agent or file.
        NotApplicableError: the agent does not fit the market.
        AgentFileError: the file is damaged, is no agent, or is from a newer release.

    Examples:
        >>> import perishable_env as pe
        >>> round(pe.exact_payoff(load("ppo", "tight"), "tight") / pe.solve("tight").payoff, 2)
        1.0
    """
    market = load_market(market).told
    if statistics is not None and not _is_zip(Path(name_or_path)):
        raise InputError("statistics: only a Stable-Baselines3 zip takes them; an agent file holds its own")
    if isinstance(name_or_path, str) and name_or_path in _SHIPPED_FOR:
        return _shipped(name_or_path, market)
    path = WEIGHTS / "generalist.safetensors" if name_or_path == "generalist" else agent_path(name_or_path)
    check_trust(path, trust_pickle)
    if _is_zip(path):
        from perishable_agents.training.sb3_zip import load_zip

        return load_zip(path, market, statistics, transfer)
    return _build(path, read_agent_file(path), market, transfer)


def agent_path(given: PathLike) -> Path:
    """The file that a path stands for: in a run's folder, the agent, or until there is one the checkpoint."""
    path = Path(given)
    if not os.access(path, os.F_OK):
        hint = "" if path.suffix or len(path.parts) > 1 else " " + suggest(given, ALL_NAMES)
        raise InputError(f"policy: there is no agent or file called {str(given)!r}.{hint}")
    if path.is_dir():
        return path / (AGENT if (path / AGENT).exists() else CHECKPOINT)
    return path


def sidecar_files(path: Path) -> list[Path]:
    """The other files on which the score of the agent in this file depends."""
    return [each for each in find_sidecars(path)[:2] if isinstance(each, Path)] if _is_zip(path) else []


def check_trust(path: Path, trust_pickle: bool) -> None:
    """Refuse a zip archive, whatever it is called, unless the user trusts it."""
    if _is_zip(path) and not trust_pickle:
        raise AgentFileError(
            f"{path}: a Stable-Baselines3 zip holds pickles, which can run any code. If you trust it, pass "
            "--trust-pickle (in Python, trust_pickle=True)."
        )


def _is_zip(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def _shipped(name: str, market: Market) -> Policy:
    """The shipped agent that was trained on a market with this content, whatever that is called."""
    wanted = market.to_dict(names=False)
    namesake = f"{name}-{market.name}"
    for path in sorted(WEIGHTS.glob(f"{name}-*.safetensors"), key=lambda path: (path.stem != namesake, path)):
        if (content := read_agent_file(path)).record["market"] == wanted:
            return _build(path, content, market, transfer=False)
    remedy = "`generalist`, or `perishable train`" if name == "ppo" else f"`perishable train --algo {name}`"
    raise NotApplicableError(f"`{name}` is shipped only for {_SHIPPED_FOR[name]}; use {remedy} on {market.name!r}")


def _build(path: Path, content: AgentFile, market: Market, transfer: bool) -> Policy:
    record = content.record
    try:
        if record["environment"] != "PerishableSupply-v0" or record["kind"] not in (KIND, generalist.KIND):
            raise ValueError(f"it is a {brief(record['kind'])} for {brief(record['environment'])}")
        if record["kind"] == generalist.KIND:
            return generalist.Generalist(content, market)
        groups = len(record["market"]["items"])
        home = f"{path} was trained on {brief(record['market_name'])}"
        if groups != len(market.groups):
            raise NotApplicableError(
                f"{home}, with {groups} groups; the market {market.name!r} has {len(market.groups)}"
            )
        if record["market"] != market.to_dict(names=False):
            if (had := content.arrays["input.shift"].size) != (size := input_size(record, market)):
                raise NotApplicableError(f"{home}, with {had} inputs; the market {market.name!r} gives {size}")
            if not transfer:
                raise NotApplicableError(f"{home}, and the market {market.name!r} differs; --transfer plays it anyway")
        return Agent(content, market)
    except NotApplicableError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise AgentFileError(f"{path}: not an agent that this release can run: {reason}") from None
