"""The agent file: named arrays and one JSON record, in the safetensors format, which holds no code."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy

from perishable_env.support.arrays import Array
from perishable_env.support.errors import InputError, brief
from perishable_env.support.files import PathLike, read_bytes, write_atomically
from perishable_env.support.version import __version__

FORMAT = 3
"""Format 2 adds beliefs and an LSTM. Format 3 adds a tally, rounded prices, two activations, and seasons.

The oldest that will do is written.
"""
MAX_FILE_BYTES = 256 * 2**20
_KEY = "perishable_agent"


class AgentFileError(InputError):
    """A file is not an agent that this release can run."""


class AgentFile(NamedTuple):
    """The content of an agent file."""

    record: dict[str, Any]
    arrays: dict[str, Array]


def _checksum(record: Mapping[str, Any], arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(json.dumps(record, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].dtype.str}{arrays[name].shape}".encode() + arrays[name].tobytes())
    return digest.hexdigest()


def _oldest_format(record: Mapping[str, Any]) -> int:
    market = record.get("market")
    if (
        "tally_bands" in record
        or record.get("activation") in ("silu", "hardswish")
        or (isinstance(market, dict) and "seasons" in market)
    ):
        return 3
    return 2 if record.get("belief") or record.get("lstm_layers") else 1


def write_agent_file(path: PathLike, content: AgentFile) -> None:
    """Write the file atomically, with its format version and a checksum."""
    record = {**content.record, "format": _oldest_format(content.record), "version": __version__}
    arrays = {name: np.array(array, order="C") for name, array in content.arrays.items()}
    text = json.dumps({**record, "checksum": _checksum(record, arrays)}, allow_nan=False)
    write_atomically(path, safetensors.numpy.save(arrays, {_KEY: text}))


def read_agent_file(path: PathLike) -> AgentFile:
    """Read the file, and check its version and its checksum."""
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        arrays = safetensors.numpy.load(data)
        header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
        record = dict(json.loads(header["__metadata__"][_KEY]))
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError, RecursionError, AttributeError):
        raise AgentFileError(f"{path}: not an agent file, or a damaged one") from None
    if record.get("format") not in range(1, FORMAT + 1):
        raise AgentFileError(
            f"{path}: format {brief(record.get('format'))} needs a newer release; this one reads up to {FORMAT}"
        )
    if record.pop("checksum", None) != _checksum(record, arrays):
        raise AgentFileError(f"{path}: the file is damaged: its checksum does not match")
    return AgentFile(record, arrays)
