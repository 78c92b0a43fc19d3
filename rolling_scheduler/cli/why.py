"""Defines the `why` command."""

from typing import Annotated
from urllib.parse import quote

from typer import Argument, Option

from rolling_scheduler.cli import options


def why(
    order: Annotated[str | None, Argument(metavar="[ORDER]", help="[default: the 20 orders most at risk]")] = None,
    url: options.Url = options.DEFAULT_URL,
    as_json: Annotated[bool, Option("--json", help="Print the API's reply as it is.")] = False,
) -> None:
    """Say why an order of a running daemon is late."""
    import json

    from rolling_scheduler.model.clock import MINUTE
    from rolling_scheduler.service.client import send_request
    from rolling_scheduler.views.reasons import format_duration

    if order is None:
        response = send_request(url, "GET", "/risks?limit=20")
    elif order in (".", ".."):  # URL normalization would remove these
        response = send_request(url, "GET", f"/jobs/-/why?id={order}")
    else:
        response = send_request(url, "GET", f"/jobs/{quote(order, '', errors='replace')}/why")
    if as_json:
        print(json.dumps(response, indent=2, ensure_ascii=False))
        return
    for explanation in response["jobs"] if order is None else [response]:
        print(f"{explanation['id']}: {explanation['summary']}")
        lines = [(line["minutes"], line["text"]) for line in explanation["lines"]]
        if lines:
            lines.append((explanation["needed"], "In all"))
        if lines and (allowed := explanation["allowed"]) is not None:
            lines.append((abs(allowed), "Until its due date" if allowed >= 0 else "Overdue already"))
        print(*(f"{format_duration(length * MINUTE):>20}  {text}\n" for length, text in lines), sep="")
    if order is None:
        print(f"Orders at risk: {response['total']:,}.")
