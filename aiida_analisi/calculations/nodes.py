"""A result as plain AiiDA nodes, which open without this plugin."""

from aiida import orm

from ..compute.results.result import SUMMARY_ENTRY, Result


def result_nodes(result: Result) -> dict[str, orm.Data]:
    """The outputs `arrays` and `summary`. `arrays` carries the summary too, for `load_result`."""
    arrays = orm.ArrayData()
    for name, array in result.items():
        arrays.set_array(name, array)
    arrays.base.attributes.set(SUMMARY_ENTRY, result.summary)
    return {"arrays": arrays, "summary": orm.Dict(result.summary)}
