"""The page of a result file, which needs no AiiDA."""

from pathlib import Path

from ..compute.core.files import require_apart
from ..compute.results.result import load_result


def write_file_report(file: Path, output: Path) -> None:
    """Write the page of a result file."""
    require_apart(output, [file])
    result = load_result(file)
    # Only now, so that a file that cannot be read is refused without waiting for matplotlib.
    from ..report.figures import title_of
    from ..report.page import Report, write_page

    write_page(Report(title=title_of(result), facts=[f"Result file {file.name}"], results=[result]), output)
