"""What every other folder builds on: errors, warnings, facts, units, options, threads and memory."""
