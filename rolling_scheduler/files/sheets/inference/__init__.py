"""The first pass over a file: infers the mapping of each sheet, and the questions that its data leaves open."""
