"""Sends each plan to the configured targets: a directory, a webhook, an MQTT broker and a SQL table."""
