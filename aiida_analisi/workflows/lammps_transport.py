"""`analisi.lammps_transport`: from a structure to converged transport coefficients."""

import math
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessBuilder, WorkChain, while_
from aiida.plugins import CalculationFactory

from ..compute.core import notices
from . import common, lammps_provenance
from .lammps import checks as lammps_checks
from .lammps import planning as lammps_planning
from .lammps import ports as lammps_ports
from .lammps.builder import fill_builder
from .lammps.checks import JobError
from .lammps.scripts import SETUP_FILE, Scripts
from .lammps.structure import POTENTIAL_FILE, type_names
from .transport import TransportWorkChain


class LammpsTransportWorkChain(WorkChain):
    """Equilibrates a system with LAMMPS, and runs it until its transport coefficients reach a target error.

    Each round extends all replicas side by side, and analyses them where they lie. Whatever ends the rounds,
    the estimates of the last complete one are outputs.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        lammps_ports.define_ports(spec)
        steps: Any = cls
        spec.outline(
            steps.equilibrate,
            steps.inspect_equilibration,
            while_(steps.should_run)(steps.produce, steps.analyse, steps.plan),
            steps.results,
        )

    @classmethod
    def get_builder_from_protocol(
        cls,
        code: orm.AbstractCode | str | None = None,
        lammps_code: orm.AbstractCode | str | None = None,
        *,
        temperature: float,
        properties: Any,
        structure: orm.StructureData | None = None,
        potential: orm.SinglefileData | None = None,
        setup: Any = None,
        files: Any = (),
        protocol: str | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> ProcessBuilder:
        """A builder filled in from the protocol `fast`, `balanced` (the default) or `stringent`.

        A code is a node, a label, or None for the profile's own. `setup` and each of `files` is a node or a
        path. `overrides` maps the other ports to plain values.
        """
        builder = cls.get_builder()
        given = {"temperature": temperature, "properties": properties}
        system = {"structure": structure, "potential": potential, "setup": setup, "files": files}
        fill_builder(builder, code, lammps_code, system, protocol, given | dict(overrides or {}))
        return builder

    @property
    def _scripts(self) -> Scripts:
        return lammps_ports.scripts_of(self.ctx.settings.get_dict())

    def equilibrate(self) -> None:
        """Make the system, and bring it to its state in one job, so that all replicas share the volume."""
        inputs = self.inputs
        self.ctx.settings = orm.Dict(lammps_ports.settings_of(inputs)).store()
        self.ctx.rounds, self.ctx.verdict = [], None
        if "setup" in inputs:
            own = {f"file_{label}": node for label, node in inputs.get("files", {}).items()}
            self.ctx.files = {"setup": inputs.setup, **own}
        else:
            force_field = inputs["force_field"] if "force_field" in inputs else orm.Dict()
            supercell = inputs["supercell"] if "supercell" in inputs else orm.List([1])
            written = lammps_provenance.write_setup(
                inputs.structure, inputs.potential, force_field, supercell
            )
            self.ctx.files = {**written, "potential": inputs.potential}
        script = lammps_provenance.write_equilibration(self.ctx.settings)
        self.report(f"Equilibrating for {self._scripts.equilibrated_at} steps.")
        self.to_context(equilibration=self._run_lammps("equilibration", script))

    def inspect_equilibration(self) -> ExitCode | None:
        """Learn from the job what the system is, and so which currents it needs."""
        job, scripts = self.ctx.equilibration, self._scripts
        analysis = lammps_ports.mapping_of(self.inputs, "analysis")
        try:
            lammps_checks.check_setup(job)
            report = lammps_checks.read_report(job, 0, scripts.equilibrated_at, may_pause=False)
            with notices.collect() as self.ctx.warnings:
                self.ctx.system = lammps_checks.read_system(job, report, scripts.properties, analysis)
        except JobError as error:
            return self._exit_code(error.label, str(error))
        start = {
            "folder": job.outputs.remote_folder,
            "energy": report["last_energy"],
            "step": 0,
            "temperature": 0,
        }
        self.ctx.replicas = {str(number): dict(start) for number in range(1, scripts.dynamics.replicas + 1)}
        self.ctx.goal = scripts.dynamics.first_steps
        return None

    def should_run(self) -> bool:
        """Whether neither the target, the budget nor a failure has ended the rounds."""
        return self.ctx.verdict is None

    def produce(self) -> None:
        """Run every replica up to the step that was planned."""
        scripts = self._scripts
        self.ctx.running = [
            name for name, state in self.ctx.replicas.items() if state["step"] < self.ctx.goal
        ]
        self.report(f"Running {len(self.ctx.running)} replica(s) to step {self.ctx.goal}.")
        for name in self.ctx.running:
            state = self.ctx.replicas[name]
            piece = {
                "system": self.ctx.system,
                "replica": int(name),
                "start": state["step"],
                "stop": self.ctx.goal,
            }
            script = lammps_provenance.write_production(self.ctx.settings, orm.Dict(piece), state["folder"])
            around = scripts.shell_lines(state["folder"].get_remote_path(), is_first=not state["step"])
            job = self._run_lammps(f"round_{len(self.ctx.rounds) + 1}_replica_{name}", script, *around)
            self.to_context(**{f"job_{name}": job})

    def analyse(self) -> None:
        """Check the new pieces, and estimate each property from the whole of all replicas."""
        try:
            self.ctx.extended = self.ctx.replicas | {name: self._extended(name) for name in self.ctx.running}
        except JobError as error:
            self._end(self._exit_code(error.label, str(error)))
            return
        first, *others = (self.ctx.extended[name]["folder"] for name in sorted(self.ctx.extended, key=int))
        scripts, further = self._scripts, lammps_ports.mapping_of(self.inputs, "analysis")
        for name in scripts.properties:
            inputs = {
                "code": self.inputs.code,
                "source": first,
                "replicas": {f"run_{number}": folder for number, folder in enumerate(others, 2)},
                "property": orm.Str(name),
                "parameters": orm.Dict(further.get(name, {}) | scripts.analysis(name, self.ctx.system)),
                # The files are read once, so a binary copy would not pay for its job.
                "convert": orm.Bool(False),
                "options": common.options_of(self.inputs),
                "metadata": {"call_link_label": f"round_{len(self.ctx.rounds) + 1}_{name}"},
            }
            self.to_context(**{f"analysis_{name}": self.submit(TransportWorkChain, inputs)})

    def _extended(self, name: str) -> dict[str, Any]:
        """A replica's state after its job, if that did what was asked."""
        job, state, scripts = self.ctx[f"job_{name}"], self.ctx.replicas[name], self._scripts
        report = lammps_checks.read_report(job, state["step"], self.ctx.goal, may_pause=True)
        lammps_checks.check_piece(job, report, state["energy"], scripts.dynamics.equilibration_steps // 2)
        step = int(report["step"])
        before, now = (count // scripts.dynamics.sample_every for count in (state["step"], step))
        mean = (before * state["temperature"] + (now - before) * report["temperature"]) / max(now, 1)
        if abs(mean / scripts.temperature - 1) > scripts.dynamics.temperature_tolerance:
            raise JobError(
                "ERROR_TEMPERATURE",
                f"Replica {name} (job {job.pk}) has the mean temperature {mean:.5g}, not {scripts.temperature:g}. "
                "Lower the timestep, or raise equilibration_steps.",
            )
        return {
            "folder": job.outputs.remote_folder,
            "energy": report["last_energy"],
            "step": step,
            "temperature": mean,
        }

    def plan(self) -> None:
        """End the rounds, or size the next one by the errors and the estimator's advice."""
        if self.ctx.verdict is not None:
            return
        scripts, target = self._scripts, self.inputs.max_relative_error.value
        chains = {name: self.ctx[f"analysis_{name}"] for name in scripts.properties}
        if failed := [chain for chain in chains.values() if "summary" not in chain.outputs]:
            self._end(common.failure_of(failed[0]))
            return
        self.ctx.analyses, self.ctx.replicas = chains, self.ctx.extended
        estimates = {
            name: lammps_planning.judge(chain.outputs.summary.get_dict(), target)
            for name, chain in chains.items()
        }
        steps = [self.ctx.replicas[name]["step"] for name in sorted(self.ctx.replicas, key=int)]
        self.ctx.rounds.append({"steps": steps, "estimates": estimates})
        state = f"After {sum(steps)} steps in {len(steps)} replica(s), {lammps_planning.describe(estimates)}"
        self.report(state)
        history = [each["estimates"] for each in self.ctx.rounds]
        growth = lammps_planning.next_growth(
            history, [sum(each["steps"]) for each in self.ctx.rounds], target
        )
        remedy = self._spent_budget(min(steps))
        if growth > 1 and not remedy:
            self.ctx.goal = min(math.ceil(growth * sum(steps) / len(steps)), scripts.dynamics.max_steps)
        elif lammps_planning.is_converged(estimates):
            if growth > 1:
                self.ctx.warnings.append(
                    f"unconfirmed_error: The target was met, but the budget ended before a run {growth:.2g} times "
                    f"longer could confirm it. A slow mode may not have shown yet. {remedy}"
                )
            self._end(ExitCode())
        elif growth > 1:
            self._end(self._exit_code("ERROR_BUDGET_SPENT", f"{state} {remedy}"))
        else:
            self._end(self._exit_code("ERROR_UNTRUSTED", state))

    def _spent_budget(self, steps: int) -> str | None:
        """What the user must raise for another round, if anything."""
        dynamics = self._scripts.dynamics
        if steps >= dynamics.max_steps:
            return "Raise max_steps or replicas."
        return "Raise max_rounds." if len(self.ctx.rounds) >= dynamics.max_rounds else None

    def results(self) -> ExitCode:
        """Give out the last complete round."""
        if self.ctx.rounds:
            chains, system = self.ctx.analyses, dict(self.ctx.system)
            if "structure" in self.inputs:
                system["species"] = {
                    str(n): kind for n, kind in enumerate(type_names(self.inputs.structure), 1)
                }
            replicas = [self.ctx.replicas[name] for name in sorted(self.ctx.replicas, key=int)]
            course = {
                "properties": self._scripts.properties,
                "max_relative_error": self.inputs.max_relative_error.value,
                "system": system,
                "steps": [state["step"] for state in replicas],
                "temperatures": [state["temperature"] for state in replicas],
                "rounds": self.ctx.rounds,
                "warnings": self.ctx.warnings,
            }
            summaries = {name: chain.outputs.summary for name, chain in chains.items()}
            self.out("summary", lammps_provenance.summarise_transport(orm.Dict(course), **summaries))
            self.out("arrays", chains[course["properties"][0]].outputs.arrays)
            self.out("runs", {f"replica_{n}": state["folder"] for n, state in enumerate(replicas, 1)})
            for name, chain in chains.items():
                self.out(f"results.{name}", {"summary": summaries[name], "arrays": chain.outputs.arrays})
        verdict = ExitCode(*self.ctx.verdict)
        # The folder of a job that failed tells why.
        return common.cleaned(self, verdict) if verdict.status in (0, 501, 503) else verdict

    def _exit_code(self, label: str, message: str) -> ExitCode:
        return self.exit_codes[label].format(message=message)  # type: ignore[no-any-return]

    def _end(self, exit_code: ExitCode) -> None:
        # As plain data, which a checkpoint can hold.
        self.ctx.verdict = [exit_code.status, exit_code.message]

    def _run_lammps(self, label: str, script: orm.SinglefileData, before: str = "", after: str = "") -> Any:
        options = lammps_ports.lammps_options(self.inputs)
        options["prepend_text"] = f"{options.get('prepend_text', '')}\n{before}"
        options["append_text"] = f"{after}\n{options.get('append_text', '')}"
        inputs = {
            "code": self.inputs.lammps_code,
            "script": script,
            "files": self.ctx.files,
            "filenames": orm.Dict({"setup": SETUP_FILE, "potential": POTENTIAL_FILE}),
            "settings": orm.Dict({"additional_retrieve_list": lammps_checks.RETRIEVED}),
            # A job from the cache would show the folder of another WorkChain, which may clean it at any time.
            "metadata": {"options": options, "call_link_label": label, "disable_cache": True},
        }
        calculation: Any = CalculationFactory("lammps.raw")
        return self.submit(calculation, inputs)
