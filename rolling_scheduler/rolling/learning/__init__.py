"""Learns from the floor's reports how long work really takes."""
