# The viscosity of SPC/E water, and the diffusion of its molecules' centres of mass.
#   pip install aiida-lammps lammps mpich
#   aiida-analisi run examples/water/input.yaml --report water.html
process: analisi.lammps_transport
setup: spce.lammps
files: [water.mol]
variables: {side: 6, cutoff: 9}  # 216 molecules
temperature: 300
properties: [viscosity, diffusion]
analysis:
  diffusion: {particles: molecules}
max_relative_error: 0.15
parameters:
  timestep: 2
  melt_temperature: 600  # the script makes a lattice
  equilibration_steps: 6000
  sample_every: 2
  max_steps: 120000  # a quarter of an hour; confirming the error takes some 400000
