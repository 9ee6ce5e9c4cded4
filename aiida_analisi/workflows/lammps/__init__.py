"""The steps of `analisi.lammps_transport`."""
