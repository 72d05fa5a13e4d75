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

FORMAT = 2
"""Format 2 adds beliefs and an LSTM. An agent with neither is still written as format 1."""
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


def write_agent_file(path: PathLike, content: AgentFile) -> None:
    """Write the file atomically, with its format version and a checksum."""
    remembers = content.record.get("belief") or content.record.get("lstm_layers")
    record = {**content.record, "format": FORMAT if remembers else 1, "version": __version__}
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
