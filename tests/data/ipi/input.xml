<simulation verbosity="quiet" threading="false">
  <output prefix="gas">
    <properties stride="2" filename="out">[step, time{picosecond}, temperature{kelvin}, kinetic_md{electronvolt}]</properties>
    <trajectory stride="4" filename="pos">positions</trajectory>
    <trajectory stride="4" filename="vel">velocities</trajectory>
    <trajectory stride="4" filename="xc" cell_units="angstrom">x_centroid{angstrom}</trajectory>
    <trajectory stride="4" filename="vc">v_centroid{m/s}</trajectory>
    <trajectory stride="4" filename="for" bead="0">forces</trajectory>
    <trajectory stride="4" filename="ase" format="ase" bead="0">positions</trajectory>
  </output>
  <total_steps>24</total_steps>
  <prng><seed>7</seed></prng>
  <ffdirect name="none"><pes>dummy</pes></ffdirect>
  <system>
    <initialize nbeads="2">
      <file mode="xyz">init.xyz</file>
      <velocities mode="thermal" units="kelvin">300</velocities>
    </initialize>
    <forces><force forcefield="none"/></forces>
    <motion mode="dynamics">
      <fixcom>false</fixcom>
      <dynamics mode="nve"><timestep units="femtosecond">0.5</timestep></dynamics>
    </motion>
    <ensemble><temperature units="kelvin">300</temperature></ensemble>
  </system>
</simulation>
