# The static structure factor, averaged over shells of wave vectors.
#   aiida-analisi run calculations/structure_factor.yaml
process: analisi.structure_factor
source: ../examples/argon_krypton/dump.bin
parameters:
  qmax: 5.0            # radians per Å
  bins: 80
  weights: neutron     # or xray; adds the sum that this probe sees
  elements: [Ar, Kr]   # the dump has types, and no elements
