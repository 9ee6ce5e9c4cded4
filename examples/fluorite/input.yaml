# The activation energy of fluoride diffusion in superionic CaF2, from its structure.
#   pip install aiida-lammps lammps mpich
#   aiida-analisi run examples/fluorite/input.yaml --report fluorite.html
process: analisi.arrhenius
structure:
  cell: 5.7
  sites:
    - [Ca, 0, 0, 0]
    - [Ca, 0, 0.5, 0.5]
    - [Ca, 0.5, 0, 0.5]
    - [Ca, 0.5, 0.5, 0]
    - [F, 0.25, 0.25, 0.25]
    - [F, 0.25, 0.25, 0.75]
    - [F, 0.25, 0.75, 0.25]
    - [F, 0.25, 0.75, 0.75]
    - [F, 0.75, 0.25, 0.25]
    - [F, 0.75, 0.25, 0.75]
    - [F, 0.75, 0.75, 0.25]
    - [F, 0.75, 0.75, 0.75]
supercell: 3
potential: {file: buckingham.txt, pair_style: buck/coul/long, units: metal}
force_field: {pair_style_options: 7, charges: {Ca: 2, F: -1}, kspace_style: pppm 1e-4}
property: diffusion
temperatures: [1600, 1700, 1800, 1900]
at: 1500  # Below the superionic transition the energy is another, so this stays close.
max_relative_error: 0.1
parameters:
  timestep: 0.004
  equilibration_steps: 1500
  initial_steps: 6000
  max_steps: 20000
  dump_every: 25
  damping_steps: 100
  replicas: 1
