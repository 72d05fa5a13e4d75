"""`perishable fit --by`: every product of a shop."""

import inspect
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perishable_cli import options, outputs, terminal
from perishable_env.support.errors import InputError
from perishable_shop.flags import gather_flags
from perishable_shop.logs.questions import QuestionError
from perishable_shop.whole_shop.fit import fit_shop
from perishable_shop.whole_shop.result import PAGE, SUMMARY

_OWN_FLAGS = ("by", "products", "jobs", "backend", "address")
_DEFAULT_FOLDER = Path("markets")


def fit_every_product(flags: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    """Run the command. `flags` are all of its flags by their Python names, and `defaults` are their defaults."""
    given = {name: value for name, value in flags.items() if value != defaults[name]}
    command = options.command_words("fit", {f"--{name.replace('_', '-')}": value for name, value in given.items()})
    folder = given.pop("out", _DEFAULT_FOLDER)
    json = given.pop("json", None)
    own: dict[str, Any] = {"jobs": None} | {name: given.pop(name) for name in _OWN_FLAGS if name in given}
    if "sales" not in given:
        raise InputError("--by: this has no effect without --sales")
    if given.pop("plot", None):
        raise InputError(f"--plot: with --by, the pictures are in {PAGE}")
    _, arguments = gather_flags(given)
    for name in arguments.keys() - inspect.signature(fit_shop).parameters.keys():
        raise InputError(f"--{name.replace('_', '-')}: it suits one product; choose that with --where, and not --by")
    _check_folder(folder, json, [flags[name] for name in ("sales", "lifetimes", "products") if flags[name]])

    shop = fit_shop(**arguments, **own)
    shop.command = shlex.join(command)
    shop.write(folder)
    outputs.write_json(json, shop.to_json())

    terminal.say(shop.conclusions[0], "bold")
    terminal.say()
    for grid in shop.tables():
        terminal.show(grid)
    terminal.say_all([shop.legend, "", str(shop.rows), *shop.notes, ""])
    terminal.say(f"Wrote {folder / SUMMARY}, {folder / PAGE} and a market for each product that was fitted.")
    if shop.questions:
        terminal.say("To fit more of them, check the likeliest answers to their questions, and then run:")
        terminal.say(QuestionError.of(shop.questions).ending_with(command).lines[-1])
    elif best := next((row for row in shop.summary if row["verdict"] == "change"), None):
        terminal.say_all(["Next:", shlex.join(["perishable", "price", "--market", str(folder / best["market"])])])


def _check_folder(folder: Path, json: Path | None, inputs: list[Path]) -> None:
    """Refuse, before any work, a folder that cannot be made, or outputs that would replace an input."""
    if folder.is_dir():
        outputs.check_outputs({"--out": folder / SUMMARY, "--out's page": folder / PAGE, "--json": json}, inputs)
        return
    if folder.exists():
        raise InputError(f"--out: with --by it is a folder, but {folder} is a file")
    outermost = next(path for path in (folder, *folder.parents) if path.parent.exists())
    is_inside = json is not None and json.parent.resolve() == folder.resolve()
    if is_inside and json is not None and json.name in (SUMMARY, PAGE):
        raise InputError(f"--json: {json} is also written by --out")
    outputs.check_outputs({"--out": outermost, "--json": None if is_inside else json}, inputs)
