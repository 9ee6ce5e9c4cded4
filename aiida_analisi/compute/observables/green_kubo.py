"""Green-Kubo and Einstein-Helfand integrals of any number of currents."""

from dataclasses import dataclass

from ..core.errors import InputError
from ..core.parameters import option
from ..series.series import Series
from ..transport.current_correlations import CurrentBlocks, Currents, CurrentSpectrum


@dataclass(frozen=True, kw_only=True)
class GreenKuboBlocks(CurrentBlocks):
    """The block averages of currents that the user names."""

    current: tuple[str, ...] = option(
        (),
        "A current: a vector's name (c_flux), the first of three adjacent columns, or a comma-separated list. "
        "The first is the one wanted; any others are projected out.",
    )

    def validate(self) -> None:
        super().validate()
        if not self.current:
            raise InputError("Parameter current (--current) is required. Name one or more, such as c_flux.")

    def currents(self, series: Series) -> Currents:
        vectors = [series.vector(name) for name in self.current]
        for name, vector in zip(self.current, vectors, strict=True):
            if len(vector) != len(vectors[0]):
                raise InputError(
                    f"{series.name}: the current {name} has {len(vector)} component(s), but {self.current[0]} has "
                    f"{len(vectors[0])}. Give each the same number."
                )
        return Currents(self.current, tuple(column for vector in vectors for column in vector))


@dataclass(frozen=True, kw_only=True)
class GreenKubo(GreenKuboBlocks, CurrentSpectrum):
    """Correlations of currents, their running integrals, and their cross-spectrum.

        C_ij(l) = mean over origins m and components c of J_i^c(m) J_j^c(m + l)
        L_ij(t) = trapezoid integral of C_ij over 0..t
        M_ij(t) = trapezoid integral of l C_ij(l) over 0..t, divided by t
        green_kubo(t) = 1 / [sym(L)^-1]_00
        einstein(t) = 1 / [sym(L - M)^-1]_00

    with sym(A) = (A + A^T) / 2. They are taken per block, and all but C carry a factor dt. The first current
    is the one wanted, and the others are projected out; currents that depend on each other are refused.

        spectrum_ij(f) = (dt / N) mean over components of FFT(J_i)* FFT(J_j)

    is that of all N rows, whatever the blocks, so half its value at zero is the integral to infinity. Above
    the first 4096 frequencies it is averaged in bands, and replicas are pooled; a diagonal value scatters as
    χ² with `degrees_of_freedom`. Of more than 131,072 rows, under 1% at the end may be left out of the
    spectrum to keep its transform fast.
    """

    name = "green_kubo"
