"""From an input file to a process builder."""
