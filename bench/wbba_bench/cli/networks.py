"""From the network and radio flags to settings."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from wbba_bench.cli.file_flags import file_settings
from wbba_env import RadioConfig
from wbba_env.files.sources import open_source
from wbba_env.model.config import read_radio_settings
from wbba_env.rendering.scene import printable

_DRAW_FLAGS = ("num_users", "num_small_cells", "layout", "channel")


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The flags among ``names`` that were used."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def single(value: Any) -> Any:
    """The value of a flag that takes several but got one."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def radio_settings(args: Namespace) -> dict[str, Any]:
    stored = read_radio_settings(args.radio) if args.radio else {}
    return stored | given(args, (setting.name for setting in fields(RadioConfig)))


def split_flags(args: Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The flags that describe the user's files, or else those that describe random networks."""
    source = file_settings(args)
    drawn = {name: single(value) for name, value in given(args, _DRAW_FLAGS).items()}
    return (source | drawn, {}) if source else ({}, drawn)


def network_arguments(args: Namespace) -> dict[str, Any]:
    """Arguments for an environment or the benchmark. Says what was read from any files."""
    source, drawn = split_flags(args)
    if not source:
        return drawn | {"config": RadioConfig(**radio_settings(args))}
    return {"network": open_and_report(source, radio_settings(args))}


def open_and_report(source: dict[str, Any], radio: dict[str, Any]) -> Any:
    generator = open_source(source, radio)
    for line in getattr(generator, "report", "").splitlines():
        print(printable(line), file=sys.stderr)
    return generator
