"""Creates the dispatch targets from the settings."""

import base64
import binascii

from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.dispatch.directory import DirectoryTarget
from rolling_scheduler.service.dispatch.outbox import Target
from rolling_scheduler.service.dispatch.sql_table import SqlTable
from rolling_scheduler.service.dispatch.webhook import Webhook
from rolling_scheduler.service.setting_values import WEBHOOK_SECRET_HINT
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.sql.database import Database


def create_targets(settings: Settings, daemon: Daemon) -> dict[str, Target]:
    """Returns the targets in these settings, by the name that they have in health and metrics."""
    targets: dict[str, Target] = {}
    if settings.dispatch_folder:
        targets["folder"] = DirectoryTarget(settings.dispatch_folder)
    if settings.webhook_url:
        targets["webhook"] = Webhook(settings.webhook_url, _decode_signing_key(settings.webhook_secret))
    if settings.mqtt_url:
        try:
            from rolling_scheduler.service.dispatch.mqtt import Broker
        except ImportError:
            raise InputError("mqtt_url: MQTT is an extra. Add it with pip install 'rolling-scheduler[mqtt]'.") from None
        targets["mqtt"] = Broker(
            settings.mqtt_url, settings.mqtt_topic, settings.mqtt_username, settings.mqtt_password, daemon
        )
    if settings.sql_plan_table:
        # The password of one database is never sent to another.
        url, password = (
            (settings.sql_plan_url, None) if settings.sql_plan_url else (settings.sql_url, settings.sql_password)
        )
        database = Database(url or "", password, settings.sql_timeout_seconds)
        targets["sql_table"] = SqlTable(database, settings.sql_plan_table)
    return targets


def _decode_signing_key(secret: str | None) -> bytes:
    if secret is None:
        raise InputError(f"webhook_secret: is missing, and plans are signed with it. {WEBHOOK_SECRET_HINT}")
    if not secret.startswith("whsec_"):
        return secret.encode()
    try:  # the library's own decoding skips invalid characters
        encoded = secret.removeprefix("whsec_")
        return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except binascii.Error:
        raise InputError('webhook_secret: what follows "whsec_" is not base64. Copy the secret again.') from None
