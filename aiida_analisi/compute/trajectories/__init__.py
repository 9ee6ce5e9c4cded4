"""The `Trajectory`, whatever its format: pieces, times, selection, topology and unwrapping."""
