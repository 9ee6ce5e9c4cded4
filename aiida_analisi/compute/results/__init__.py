"""Named arrays with their axes and units, the result file, and tables of it."""
