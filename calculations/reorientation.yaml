# How fast molecules turn: <P_l(u(0)·u(t))> for l = 1 and 2, and the correlation times.
#   aiida-analisi run calculations/reorientation.yaml
process: analisi.reorientation
source: ../examples/brine/md.xtc
topology: ../examples/brine/md.tpr  # tells the molecules, the atoms' names and their charges
parameters:
  vector:
    - O,H      # every such pair in a molecule, by element, name or type
    - dipole
  blocks: 2
  lags: 50
