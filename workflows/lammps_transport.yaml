# Thermal conductivity of the Lennard-Jones liquid, with LAMMPS run until the error is small enough.
#   pip install aiida-lammps lammps mpich
#   aiida-analisi run workflows/lammps_transport.yaml
process: analisi.lammps_transport
setup: lennard_jones.lammps   # makes the atoms and the forces; or give `structure` and `potential`
variables: {density: 0.8442}  # for the set-up script
temperature: 0.9
properties: [thermal_conductivity]  # also viscosity, diffusion and ionic_conductivity
max_relative_error: 0.05      # one standard error, so the value is within 10% at 95% confidence
protocol: balanced            # fast, balanced or stringent
parameters:
  timestep: 0.005
  melt_temperature: 3.0       # the script makes a lattice
  replicas: 2                 # independent runs, side by side
  max_steps: 500000           # the budget of each
resources:                    # of each LAMMPS job
  ranks: 1
