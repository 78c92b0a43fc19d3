"""Validates a document against a form, and formats the errors in the shop's terms."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import InputError, format_suggestion, quote_value

MAX_REPORTED_ERRORS = 50
_NAMED_BY_ID = {"jobs": "job", "machines": "machine", "operators": "operator", "tools": "tool", "materials": "material"}
_EXPECTED = {
    "model_type": "an object, in { }",
    "dict_type": "an object, in { }",
    "list_type": "a list, in [ ]",
    "bool_type": "true or false, without quotes",
    "int_type": "a whole number, without quotes",
    "string_type": "text, in quotes",
}


class Form(BaseModel):
    """Every object that users write is a form. It takes no unknown keys, and converts no types by guessing."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if message := self.find_inconsistency():
            raise PydanticCustomError("sentence", "{fault}", {"fault": message})
        return self

    def find_inconsistency(self) -> str | None:
        """Returns an error message if individually valid keys conflict, and otherwise None."""
        return None


F = TypeVar("F", bound=BaseModel)


def validate_document(form: type[F], document: Any, clock: Clock | None = None) -> F:
    """Returns `document` as `form`, or raises an `InputError` with all errors. `clock` converts its dates."""
    try:
        return form.model_validate(document, context=clock or Clock())
    except ValidationError as error:
        raise convert_validation_error(error, form, document) from None


def convert_validation_error(error: ValidationError, form: type[BaseModel], document: Any) -> InputError:
    details = error.errors()
    messages = [_format_error(detail, form, document) for detail in details[:MAX_REPORTED_ERRORS]]
    if len(details) > MAX_REPORTED_ERRORS:
        messages.append(f"... and {len(details) - MAX_REPORTED_ERRORS} more.")
    return InputError(*messages)


def _format_error(detail: ErrorDetails, form: type[BaseModel], document: Any) -> str:
    path = list(detail["loc"])
    error_type = detail["type"]
    value = quote_value(detail["input"])
    if error_type != "extra_forbidden" and path[-1:] == ["[key]"]:
        path.pop()  # pydantic's marker for an error in a key, not in its value
    if error_type == "extra_forbidden":
        key = str(path.pop())
        text = f"there is no key {quote_value(key)}. {format_suggestion(key, _get_keys_at(form, path))}"
    elif error_type == "missing":
        text = f"{quote_value(path.pop())} is missing. Add it."
    elif error_type == "sentence":
        text = detail["msg"]
    elif error_type == "value_error":
        text = f"{value} {detail['ctx']['error']}"
    elif error_type == "literal_error":
        choices = [word.strip("' ") for word in detail["ctx"]["expected"].replace(" or ", ",").split(",")]
        word = detail["input"] if isinstance(detail["input"], str) else value
        text = f"{value} is not known. {format_suggestion(word, choices)}"
    elif error_type in _EXPECTED:
        text = f"{value} does not fit here. Write {_EXPECTED[error_type]}."
    else:
        text = f"{value} does not fit here. {detail['msg'].replace('Input', 'It').replace(' after validation', '')}."
    return f"{location}: {text}" if (location := _format_location(path, document)) else text


def _format_location(path: Sequence[str | int], node: Any) -> str:
    """Formats `path`: ("jobs", 6, "operations", 1, "lag") becomes job "WO-7", step 2, lag."""
    segments: list[str] = []
    for part in path:
        if isinstance(part, str):
            node = node.get(part) if isinstance(node, dict) else None
            segments.append(part if part.isidentifier() else quote_value(part))
            continue
        node = node[part] if isinstance(node, list) else None
        parent_key = segments.pop() if segments else ""
        if parent_key == "operations":
            segments.append(f"step {part + 1}")
        elif parent_key in _NAMED_BY_ID and isinstance(node, dict) and isinstance(node.get("id"), str):
            segments.append(f"{_NAMED_BY_ID[parent_key]} {quote_value(node['id'])}")
        else:
            segments.append(f"{parent_key} entry {part + 1}".strip())
    return ", ".join(segments)


def _get_keys_at(form: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    for part in path:
        if isinstance(part, str) and part in form.model_fields:
            form = _find_nested_form(form.model_fields[part].annotation) or form
    return list(form.model_fields)


def _find_nested_form(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_find_nested_form, get_args(annotation))), None)
