"""Molecules: which atoms they hold, and the trajectories of their centres, dipoles and bond vectors."""
