"""Builds the data for the dashboard and the HTML reports. The scripts in static/ render both."""
