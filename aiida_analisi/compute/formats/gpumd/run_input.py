"""What `run.in` says of each `run`. Only `time_step` and the state of the box carry over to the next."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...io.fields import Dialect
from ...io.streams import Stream, decode

# Ensembles that leave the box alone. Any other may be a barostat.
_KEEPS_BOX = re.compile(r"nve|nvt_.*|heat_.*")
_CHANGES_BOX = ("change_box", "deform", "replicate")


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One `run`, with the keywords since the run before."""

    number: int
    steps: int
    timestep: float | None
    """In ps. None where it adapts to the speed of the atoms."""
    keywords: dict[str, list[str]]
    has_first_box: bool
    """Whether the box is still that of `model.xyz`."""

    @property
    def keeps_box(self) -> bool:
        ensemble = self.keywords.get("ensemble", [""])[0]
        return "deform" not in self.keywords and bool(_KEEPS_BOX.fullmatch(ensemble))

    @property
    def temperature(self) -> float | None:
        """That of a thermostat which holds it constant."""
        match self.keywords.get("ensemble"):
            case ["nvt_mttk" | "npt_mttk", *words] if "temp" in words:
                ends = words[words.index("temp") + 1 :][:2]
            case [style, *words] if style.startswith(("nvt_", "npt_")):
                ends = words[:2]
            case _:
                return None
        values = set(map(_positive, ends))
        return values.pop() if len(ends) == 2 and len(values) == 1 else None

    def interval(self, keyword: str) -> int | None:
        """The steps between two rows that this keyword writes, if it is there."""
        words = self.keywords.get(keyword, [])
        factors = words[1:3] if keyword == "compute" else words[:1]
        if not factors or not all(re.fullmatch(r"[1-9]\d{0,11}", word, re.A) for word in factors):
            return None
        return int(factors[0]) * int(factors[1] if len(factors) > 1 else 1)


def read_stages(path: Path) -> list[Stage]:
    """The runs of a `run.in`; none if there is no such file."""
    stages, keywords, has_first_box = list[Stage](), dict[str, list[str]](), True
    timestep: float | None = 0.001
    for _, line in Stream(path).lines() if path.is_file() and path.stat().st_size else ():
        match decode(line).partition("#")[0].split():
            case ["time_step", femtoseconds, *limit]:
                value = None if limit else _positive(femtoseconds)
                timestep = value and value / 1000
            case ["run", steps] if _positive(steps):
                stage = Stage(
                    number=len(stages),
                    steps=int(_positive(steps) or 0),
                    timestep=timestep,
                    keywords=keywords,
                    has_first_box=has_first_box,
                )
                stages.append(stage)
                keywords, has_first_box = {}, has_first_box and stage.keeps_box
            case [keyword, *words] if words:
                keywords[keyword] = words
                relaxes_box = keyword == "minimize" and len(words) > 3
                has_first_box = has_first_box and keyword not in _CHANGES_BOX and not relaxes_box
    return stages


def _positive(word: str) -> float | None:
    value = Dialect().number(word)
    return value if value is not None and 0 < value < 1e18 else None
