"""Reads jobs and machines from a planner's spreadsheets, and writes plans as workbooks."""
