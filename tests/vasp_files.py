"""An MD run in the layouts of VASP's files, which we cannot have VASP write. ASE reads them, as the tests check."""

from dataclasses import dataclass, field

import numpy as np

CELL = np.array([[9.0, 0.0, 0.4], [-1.5, 10.0, 0.0], [0.7, -12.0, 11.0]])
MASSES = {"Li": 7.01, "O": 16.0}
BOLTZMANN, EV_PER_AMU = 8.617333262e-5, 1.0364269652e-4
THERMOSTAT = {"MDALGO": 2, "SMASS": 0.5, "TEBEG": 600.0, "TEEND": 600.0}
_RULE = " " + "-" * 83 + "\n"


def _rows(values, form):
    return "".join(form % tuple(row) + "\n" for row in values)


@dataclass
class VaspRun:
    """Atoms in free flight, in Å and ps, under a static stress that is random, in kbar."""

    steps: int = 12
    counts: tuple[int, int] = (2, 3)
    potim: float = 2.0
    tags: dict = field(default_factory=lambda: dict(THERMOSTAT))
    cell: np.ndarray = field(default_factory=CELL.copy)

    def __post_init__(self):
        random = np.random.default_rng(5)
        self.atoms, self.dt = sum(self.counts), self.potim / 1000
        self.masses = np.repeat(list(MASSES.values()), self.counts)
        self.velocities = random.normal(scale=8, size=(self.atoms, 3))
        start = random.random((self.atoms, 3)) @ self.cell
        start[0] = -3 * self.dt * self.velocities[0] + 1e-3
        self.positions = start + self.dt * np.arange(self.steps)[:, None, None] * self.velocities
        self.fractions = self.positions @ np.linalg.inv(self.cell) % 1
        self.volume = abs(np.linalg.det(self.cell))
        static = random.normal(scale=5, size=(self.steps, 3, 3))
        self.static = static + static.transpose(0, 2, 1)
        doubled = EV_PER_AMU * np.einsum("a,ai,aj->ij", self.masses, self.velocities, self.velocities)
        self.kinetic, self.energy = doubled / self.volume * 1602.176634, np.trace(doubled) / 2
        self.kelvin = 2 * self.energy / ((3 * self.atoms - 3) * BOLTZMANN)
        self.tags = {"IBRION": 0, "NSW": self.steps, "POTIM": self.potim, "NBLOCK": 1} | self.tags

    def incar(self):
        return "".join(f"{tag} = {value}\n" for tag, value in self.tags.items())

    def poscar_head(self):
        counts = " ".join(map(str, self.counts))
        return f"flight\n 1\n{_rows(self.cell, ' %12.6f%12.6f%12.6f')}   Li   O\n {counts}\n"

    def xdatcar(self, every=1):
        frames = (
            f"Direct configuration={step:6d}\n{_rows(self.fractions[step - 1], ' %12.8f%12.8f%12.8f')}"
            for step in range(every, self.steps + 1, every)
        )
        return self.poscar_head() + "".join(frames)

    def _lattice(self):
        both = np.hstack([self.cell, np.linalg.inv(self.cell).T])
        rows = _rows(both, "   %13.9f%13.9f%13.9f" * 2)
        return f"      direct lattice vectors                 reciprocal lattice vectors\n{rows}\n"

    def _forces(self, step, static, total, mark=""):
        def voigt(tensor):
            return tuple(tensor[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]])

        text = "  in kB  " + "%12.5f" * 6 % voigt(static) + "\n  external pressure =  0.00 kB\n\n"
        text += ("  Total+kin. %9.3f" + "%12.3f" * 5 + "\n") % voigt(static + self.kinetic) if total else ""
        rows = _rows(self.fractions[step] @ self.cell, "%13.5f%13.5f%13.5f   " + "      0.100000" * 3)
        text += f"{self._lattice()} POSITION{'':39}TOTAL-FORCE (eV/Angst){mark}\n{_RULE}{rows}{_RULE}"
        return text + (
            "    total drift:      0.000000      0.000000      0.000000\n\n"
            f"  {'ML ' * bool(mark)}FREE ENERGIE OF THE ION-ELECTRON SYSTEM (eV)\n  {'-' * 51}\n"
            "  free  energy   TOTEN  =       -24.00000000 eV\n\n"
            "  energy  without entropy=      -24.00000000  energy(sigma->0) =      -24.00000000\n\n"
        )

    def outcar(self, *, total=True, learned=False, trained=(), every=1, thinned=1, version="6.4.3"):
        """`learned` steps are predicted, and those in `trained` calculated too. Positions are printed `every` so
        many steps, and anything at all every `thinned`."""
        potentials = " POTCAR:    PAW_PBE Li_sv 10Sep2004\n POTCAR:    PAW_PBE O 08Apr2002\n"
        parts = [f" vasp.{version} 19Mar24 complex\n\n{potentials}"]
        for line, mass in zip(potentials.splitlines(), MASSES.values(), strict=True):
            parts.append(f"{line}\n   POMASS = {mass:8.3f}; ZVAL   =    3.000    mass and valenz\n")
        parts.append(f"   number of dos  NEDOS =  301   number of ions     NIONS = {self.atoms:6d}\n")
        parts.append(f"   ions per type =            {self.counts[0]:4d}{self.counts[1]:4d}\n")
        parts += [f"   {tag:6s} = {value}    what it means\n" for tag, value in self.tags.items()]
        parts.append(
            "  Mass of Ions in am\n" + _rows([MASSES.values()], "   POMASS = %6.2f%6.2f") + self._lattice()
        )
        for step in range(thinned - 1, self.steps, thinned):
            is_calculated = not learned or step in trained
            if learned and (step + 1) % every == 0:
                parts.append(self._forces(step, self.static[step] + 99 * is_calculated, total, " (ML)"))
            if is_calculated:
                parts.append(f"{'-' * 39} Iteration {step + 1:6d}(   1)  {'-' * 39}\n\n")
                parts.append(self._forces(step, self.static[step], total))
            parts.append(
                "% ion-electron   TOTEN  =       -24.000000  see above\n"
                f"  kinetic energy EKIN   =   {self.energy:14.6f}\n"
                f"  kin. lattice  EKIN_LAT=         0.000000  (temperature{self.kelvin:8.2f} K)\n"
                f"  total energy   ETOTAL =   {self.energy - 24:14.6f} eV\n\n"
            )
        return "".join(parts)

    def vasprun(self, *, learned=()):
        """The steps in `learned` stand outside `<calculation>`."""

        def array(name, values):
            return (
                f'  <varray name="{name}" >\n{_rows(values, "   <v> %16.8f %16.8f %16.8f </v>")}  </varray>\n'
            )

        def structure(step, name=""):
            bases = array("basis", self.cell) + array("rec_basis", np.linalg.inv(self.cell).T)
            positions = array("positions", self.fractions[step])
            return f" <structure{name}>\n  <crystal>\n{bases}  </crystal>\n{positions} </structure>\n"

        def energies(value, more=""):
            kinds = ("e_fr_energy", "e_wo_entrp", "e_0_energy")
            return (
                "  <energy>\n"
                + "".join(f'   <i name="{k}"> {value} </i>\n' for k in kinds)
                + more
                + "  </energy>\n"
            )

        typed = {int: 'type="int" ', float: ""}
        tags = "".join(
            f'  <i {typed[type(value)]}name="{tag}"> {value}</i>\n' for tag, value in self.tags.items()
        )
        species = list(zip(self.counts, MASSES.items(), strict=True))
        atoms = "".join(f"   <rc><c>{name:2}</c><c>   1</c></rc>\n" * count for count, (name, _) in species)
        types = "".join(
            f"   <rc><c>{n:4}</c><c>{name:2}</c><c> {mass:14.8f}</c></rc>\n" for n, (name, mass) in species
        )
        parts = [
            '<?xml version="1.0" encoding="ISO-8859-1"?>\n<modeling>\n <generator>\n'
            f'  <i name="version" type="string">6.4.3  </i>\n </generator>\n <incar>\n{tags} </incar>\n'
            f" <kpoints>\n{array('kpointlist', [(0, 0, 0)])}"
            '  <varray name="weights" >\n   <v> 1.0 </v>\n  </varray>\n </kpoints>\n'
            f' <atominfo>\n  <array name="atoms" >\n  <set>\n{atoms}  </set>\n  </array>\n'
            f'  <array name="atomtypes" >\n  <set>\n{types}  </set>\n  </array>\n </atominfo>\n',
            structure(0, ' name="initialpos" '),
        ]
        kinetic = (
            f'   <i name="kinetic"> {self.energy:.8f} </i>\n   <i name="total"> {self.energy - 24:.8f} </i>\n'
        )
        for step in range(self.steps):
            body = (
                structure(step)
                + array("forces", np.zeros((self.atoms, 3)))
                + array("stress", self.static[step])
            )
            body += energies(-24.0, kinetic)
            cycle = f'  <scstep>\n   <time name="total"> 0.5 0.5</time>\n{energies(-3.0)}  </scstep>\n'
            parts.append(body if step in learned else f" <calculation>\n{cycle}{body} </calculation>\n")
        return "".join([*parts, structure(0, ' name="finalpos" '), "</modeling>\n"])
