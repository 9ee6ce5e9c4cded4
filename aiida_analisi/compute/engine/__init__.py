"""Tasks, blocks, ranks, checkpoints and averages: what every observable gets for free."""
