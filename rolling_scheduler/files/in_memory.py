"""Reads a problem from a dict or from data frames, by the same rules as from a file."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from rolling_scheduler.files.problems import Content, build_problem, read_content
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.sheets.records import build_frame_grid, is_frame
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.problem import Problem


def load_problem(source: object, shop: object, read_options: ReadOptions) -> Problem:
    """Loads a problem. `source` and the optional `shop` are paths, dicts, data frames or dicts of frames."""
    shop_name, shop_content = (None, None) if shop is None else _load_content(shop, "shop", read_options)
    name, content = _load_content(source, "problem", read_options)
    return build_problem(name, *content, replace(read_options, shop=shop_name), shop_content)


def _load_content(source: object, label: str, read_options: ReadOptions) -> tuple[Path, Content]:
    """Returns the name of `source` for error messages, and its content."""
    if isinstance(source, str | PathLike):
        return Path(source), read_content(Path(source), read_options)
    name = Path(f"the {label}")
    try:
        if is_frame(source):
            return name, (None, [build_frame_grid(None, source)._replace(file=str(name))])
        if not isinstance(source, Mapping):
            raise InputError(f"the type {type(source).__name__} cannot be read. Give a path, a dict or a data frame.")
        if not any(map(is_frame, source.values())):
            return name, (_convert_to_json_types(source), None)
        if non_frame_keys := [str(key) for key, value in source.items() if not is_frame(value)]:
            raise InputError(
                f'"{non_frame_keys[0]}" is not a data frame, as its neighbours are. Give each sheet as one.'
            )
        return name, (
            None,
            [build_frame_grid(str(key), frame)._replace(file=str(name)) for key, frame in source.items()],
        )
    except RecursionError:
        raise InputError(f"{name}: it holds itself, or is nested too deeply. Give plain dicts and lists.") from None
    except InputError as error:
        raise error.with_location(str(name)) from None


def _convert_to_json_types(value: Any) -> Any:
    """Returns a copy of `value` with a JSON parser's types: lists for tuples, floats for NumPy scalars."""
    if isinstance(value, Mapping):
        return {_convert_to_json_types(key): _convert_to_json_types(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [_convert_to_json_types(entry) for entry in value]
    if hasattr(value, "to_pydatetime"):
        return None if value != value else value.to_pydatetime(warn=False)  # NaT differs from itself
    return _convert_to_json_types(value.tolist()) if hasattr(value, "tolist") else value
