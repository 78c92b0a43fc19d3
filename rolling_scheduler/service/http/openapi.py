"""Adds what FastAPI cannot infer to the OpenAPI schema: request bodies, file responses and errors."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from rolling_scheduler.files.event_forms import FORMS
from rolling_scheduler.files.shop_event_forms import TimesForm
from rolling_scheduler.files.work_event_forms import JobChangeForm
from rolling_scheduler.service.drafts.recommendations import RecommendationsForm
from rolling_scheduler.service.edits.editing import EDIT_FORMS, NewDraftForm
from rolling_scheduler.service.schemas.base import ProblemDetails

Responses = dict[int | str, dict[str, Any]]

_REF_TEMPLATE = "#/components/schemas/{model}"
_PROBLEM_CONTENT = {
    "application/problem+json": {"schema": {"$ref": _REF_TEMPLATE.format(model=ProblemDetails.__name__)}}
}
ERROR_RESPONSES: Responses = {
    "4XX": {"description": "The request was refused, and nothing has changed.", "content": _PROBLEM_CONTENT},
    "5XX": {"description": "The daemon is starting, is overloaded or has failed.", "content": _PROBLEM_CONTENT},
}


def describe_file_response(media_type: str) -> Responses:
    """Returns the OpenAPI description of a file response of `media_type`."""
    schema = {"type": "string"} | ({} if media_type.startswith("text/") else {"format": "binary"})
    return {200: {"content": {media_type: {"schema": schema}}}}


def describe_request_body(*forms: type[BaseModel], many: bool = False) -> dict[str, Any]:
    """Returns the OpenAPI description of a JSON body that is one of `forms`, or with `many` also a list."""
    choices: list[dict[str, Any]] = [
        {"$ref": _REF_TEMPLATE.format(model=form.__name__)} for form in dict.fromkeys(forms)
    ]
    if many:
        choices = [*choices, {"type": "array", "items": {"anyOf": choices}}]
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": {"anyOf": choices}}}}}


def complete_openapi_schema(app: FastAPI) -> None:
    """Adds the schemas of request bodies and errors, and the bearer token, to the OpenAPI schema of `app`."""
    forms: list[type[BaseModel]] = [ProblemDetails, JobChangeForm, *dict.fromkeys(FORMS.values())]
    forms += [NewDraftForm, RecommendationsForm, TimesForm, *EDIT_FORMS.values()]
    _, schemas = models_json_schema([(form, "validation") for form in forms], ref_template=_REF_TEMPLATE)
    app.openapi().setdefault("components", {}).setdefault("schemas", {}).update(schemas["$defs"])
    app.openapi()["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    app.openapi()["security"] = [{"token": []}, {}]  # none is needed until the settings have some
