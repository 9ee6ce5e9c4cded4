<simulation verbosity="low">
  <output prefix="gas">
    <properties stride="5" filename="atomic">
      [step, time, temperature, volume, kinetic_md, stress_md, cell_abcABC]
    </properties>
    <properties stride="5" filename="out">
      [step, time{femtosecond}, temperature{kelvin}, volume{angstrom3}, kinetic_md{kilocal/mol},
       stress_md{megapascal}, pressure_md{ev/ang3}, temperature{kelvin}(Ar), atom_v{m/s}(0)]
    </properties>
  </output>
  <total_steps>50</total_steps>
  <prng><seed>1</seed></prng>
  <ffdirect name="none"><pes>gas</pes></ffdirect>
  <system>
    <initialize nbeads="1">
      <file mode="xyz">init.xyz</file>
      <velocities mode="thermal" units="kelvin">300</velocities>
    </initialize>
    <forces><force forcefield="none"/></forces>
    <ensemble><temperature units="kelvin">300</temperature></ensemble>
    <motion mode="dynamics">
      <fixcom>False</fixcom>
      <dynamics mode="nvt">
        <timestep units="femtosecond">2</timestep>
        <thermostat mode="langevin"><tau units="femtosecond">20</tau></thermostat>
      </dynamics>
    </motion>
  </system>
</simulation>
