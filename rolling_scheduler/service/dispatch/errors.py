"""Delivery errors that need other handling than the default retry."""

import ssl


class RetryLaterError(ConnectionError):
    """The receiver has requested a delay of `seconds` before the next attempt."""

    def __init__(self, message: str, seconds: float) -> None:
        super().__init__(message)
        self.seconds = seconds


class GoneError(ConnectionError):
    """The receiver has permanently rejected deliveries. None is attempted until the next reload or restart."""


class PartlyDeliveredError(ConnectionError):
    """The receiver accepted only some of the messages. Newer plans are still sent without delay."""


def describe_tls_error(error: BaseException | None, peer: str) -> str | None:
    """Returns a message about the `peer` if an `SSLError` is in the cause chain of `error`, and otherwise None."""
    while error is not None and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the {peer}'s certificate is not trusted ({error.verify_message.rstrip('.')}). "
            "Check its name and dates, or name its authority in SSL_CERT_FILE."
        )
    if error is None or isinstance(error, ssl.SSLWantReadError | ssl.SSLWantWriteError):
        return None
    return f"TLS with the {peer} failed ({error.reason or type(error).__name__}). Check that this port uses TLS."
