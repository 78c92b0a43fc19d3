"""Posts the plan to a URL, signed according to the Standard Webhooks specification."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import mktime_tz, parsedate_tz

import httpx
import standardwebhooks

from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.client import build_http_client
from rolling_scheduler.service.dispatch.errors import GoneError, RetryLaterError, describe_tls_error
from rolling_scheduler.service.dispatch.outbox import Target
from rolling_scheduler.service.responses.shop import build_plan_response

TIMEOUT_SECONDS = 30  # the specification recommends 15 to 30
MAX_RETRY_AFTER_SECONDS = 3600  # a mistaken Retry-After must not stop the plans for days


@dataclass(frozen=True)
class Webhook(Target):
    """A target that posts each plan, signed with `key`."""

    url: str = field(repr=False)  # it may hold a secret too
    key: bytes = field(repr=False)

    @staticmethod
    def prepare(scheduler: Scheduler) -> tuple[str, str]:
        """Returns the message's id and its body."""
        plan = build_plan_response(scheduler)
        return f"plan-{plan['version']}-{plan['state_id']}", json.dumps(plan)

    def deliver(self, prepared: tuple[str, str]) -> None:
        message_id, body = prepared
        timestamp = datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(timestamp.timestamp())),
            "webhook-signature": standardwebhooks.Webhook(self.key).sign(message_id, timestamp, body),
        }
        try:
            with (
                build_http_client(httpx.URL(self.url), TIMEOUT_SECONDS, headers) as client,
                client.stream("POST", self.url, content=body) as response,
            ):
                status = response.status_code
                retry_delay = _parse_retry_after(response.headers.get("retry-after", ""))
        except (httpx.TransportError, httpx.InvalidURL) as error:
            message = (
                describe_tls_error(error, "receiver")
                or f"the receiver did not answer ({str(error) or type(error).__name__})."
            )
            raise ConnectionError(message) from None
        if status == httpx.codes.GONE:
            raise GoneError("the receiver answered 410, so it wants no more plans. Check webhook_url, and reload.")
        if httpx.codes.is_success(status):
            return
        if retry_delay > 0:
            raise RetryLaterError(f"the receiver answered {status}, and asked us to wait (Retry-After).", retry_delay)
        raise ConnectionError(f"the receiver answered {status}, and only a 2xx counts.")


def _parse_retry_after(retry_after: str) -> float:
    """Returns the delay in seconds for the header value `retry_after`, or 0 if it is neither seconds nor a date."""
    if retry_after.isascii() and retry_after.isdecimal():
        return min(MAX_RETRY_AFTER_SECONDS, float(retry_after))
    with suppress(ValueError, OverflowError):
        if date := parsedate_tz(retry_after):
            return min(MAX_RETRY_AFTER_SECONDS, mktime_tz(date) - time.time())
    return 0
