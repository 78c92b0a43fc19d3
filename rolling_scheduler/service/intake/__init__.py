"""Reads the jobs, reports and sheets that come in over HTTP, over MQTT or through the inbox."""
