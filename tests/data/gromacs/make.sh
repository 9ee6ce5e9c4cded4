#!/bin/sh
# 30 four-site waters and an ion pair in a rhombic dodecahedron at constant pressure, run in two parts.
# Writes its files into the current folder. `double` has three of them from GMX=gmx_d, of GROMACS 2022.5.
set -eu
export GMX_MAXBACKUP=-1
gmx() { command "${GMX:-gmx}" -quiet "$@"; }
mkdir -p build
cd build

cat > topol.top <<END
#include "oplsaa.ff/forcefield.itp"
#include "oplsaa.ff/tip4p.itp"
#include "oplsaa.ff/ions.itp"
[ system ]
Wet salt
[ molecules ]
END
cutoffs="rcoulomb = 0.4
rvdw = 0.4
rlist = 0.42
verlet-buffer-tolerance = -1
coulombtype = reaction-field"
printf 'integrator = steep\nnsteps = 200\n%s\n' "$cutoffs" > em.mdp
cat > md.mdp <<END
$cutoffs
dt = 0.0025
nsteps = 43
init-step = 440000000
tcoupl = v-rescale
tc-grps = SOL Ion
tau-t = 0.5 0.5
ref-t = 310 310
pcoupl = c-rescale
tau-p = 5
ref-p = 1
compressibility = 4.5e-5
nsttcouple = 4
nstpcouple = 4
gen-vel = yes
gen-seed = 1
ld-seed = 1
nstcalcenergy = 2
nstenergy = 4
nstxout = 8
nstvout = 16
nstfout = 20
nstxout-compressed = 4
compressed-x-grps = Ion
END

gmx solvate -cs tip4p.gro -box 1.1 -maxsol 32 -p topol.top -o cube.gro
gmx editconf -f cube.gro -box 1.8 -bt dodecahedron -o water.gro
gmx grompp -f em.mdp -c water.gro -o water.tpr -maxwarn 2
echo SOL | gmx genion -s water.tpr -p topol.top -np 1 -nn 1 -rmin 0.4 -seed 1 -o ions.gro
gmx grompp -f em.mdp -c ions.gro -o em.tpr -maxwarn 2
gmx mdrun -nt 1 -deffnm em
gmx grompp -f md.mdp -c em.gro -o md.tpr -maxwarn 2
gmx mdrun -nt 1 -deffnm md
gmx mdrun -nt 1 -deffnm md -cpi md.cpt -noappend -nsteps 21
echo System | gmx trjconv -f md.trr -s md.tpr -o frames.gro
echo System | gmx trjconv -f md.trr -s md.tpr -o frames.pdb
gmx trjconv -f md.trr -o all.xtc
printf 'Potential\nTemperature\nVolume\nPres-XY\nPres-YX\n' | gmx energy -f md.edr -o energy.xvg -dp
grep -v '^#' energy.xvg > ../energy.xvg
cp md.tpr md.xtc md.trr md.edr md.part0002.xtc md.part0002.edr all.xtc frames.gro frames.pdb ..
