"""The `Series`, whatever its format: runs, columns and pieces, and the parser of text tables."""
