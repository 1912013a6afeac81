"""The flags that name the user's files and say how to read them. ``--help`` loads this, so it imports no model."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any


def _no_link(text: str) -> float | str:
    try:
        return "none" if text.lower() == "none" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"must be a number or none, got {text!r}") from None


def _flag(metavar: str, meaning: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": meaning, **more}


_PAIRS: dict[str, Any] = {"nargs": "+", "action": "extend"}
# Each flag sets the argument of the same name in `open_source`.
_FILE_FLAGS = {
    "network": _flag("FILE", "a network written by Network.save", type=Path),
    "sites": _flag("FILE", "a table of sites", type=Path),
    "users": _flag("FILE", "a table or a trace of users; without it, users are drawn", type=Path),
    "macro": _flag("ID", "any id of the macro's mast in --sites, unless a tier column names it"),
    "site_columns": _flag("ROLE=COLUMN", "lat, lon, x, y, id, tier or wired = a heading, a position or none", **_PAIRS),
    "user_columns": _flag("ROLE=COLUMN", "the same for --users, with time; also id=wide, time=rows", **_PAIRS),
    "site_sheet": _flag("NAME", "the sheet of a workbook, or the member of a zip file"),
    "user_sheet": _flag("NAME", "the same for --users"),
    "macro_tiers": _flag("WORD", "the words of the tier column that mean a macro", nargs="+"),
    "length_unit": _flag("UNIT", "of x and y: m, km, deg, ...; two for sites, then users", nargs="+", type=str.lower),
    "decimal": _flag("MARK", "the decimal mark of x and y: . or ,", choices=(".", ",")),
    "encoding": _flag("NAME", "code page of tables that are not Unicode (cp1252)"),
    "merge_m": _flag("M", "sites this close are one mast (1)", type=float),
    "time": _flag("T", "the instant of a trace, where a replay also starts (the first with a user in the cell)"),
    "time_unit": _flag("UNIT", "of times that are numbers: ns, us, ms, s, min, h or d (s)"),
    "channels": _flag("FILE", "link arrays in an .npz or .mat file", type=Path),
    "unit": _flag(
        "UNIT", "db (losses), linear (gains), db_gain or linear_loss; or as in db,backhaul=linear", type=str.lower
    ),
    "arrays": _flag("LINK=NAME", "macro, backhaul or access = its array in --channels", **_PAIRS),
    "no_link": _flag("X", "the value that marks a missing link; none if 0 dB is a true loss", type=_no_link),
    "skip_bad": {"help": "leave out faulty rows, or users without a link", "action": "store_true", "default": None},
}


def add_file_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("your own files", "A file that leaves a doubt is refused with the flag to give.")
    for name, settings in _FILE_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def _file_setting(name: str, value: Any) -> Any:
    """A flag's value as Python takes it, and as a run folder's JSON holds it."""
    if _FILE_FLAGS[name].get("action") != _PAIRS["action"]:
        return str(value) if isinstance(value, Path) else value
    if wrong := [text for text in value if "=" not in text]:
        raise ValueError(f"--{name.replace('_', '-')} takes pairs with =, as its --help shows; got {wrong[0]!r}.")
    return dict(text.split("=", 1) for text in value)


def file_settings(args: Namespace) -> dict[str, Any]:
    """The file flags that were used."""
    return {name: _file_setting(name, value) for name in _FILE_FLAGS if (value := getattr(args, name)) is not None}
