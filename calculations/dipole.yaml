# The measurement behind `dielectric`: the fluctuations of the total dipole moment.
#   aiida-analisi run calculations/dipole.yaml
process: analisi.dipole
source: ../examples/brine/md.xtc    # or a series with the columns Mx, My and Mz
topology: ../examples/brine/md.tpr
parameters:
  blocks: 2
  volume: auto       # the mean over the frames
  temperature: 300   # K
