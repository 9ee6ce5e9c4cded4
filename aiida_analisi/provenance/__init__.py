"""Which node of which AiiDA plugin holds an MD run, and what that calculation's inputs say of it.

No plugin is imported: its calculations are known by their entry point names and link labels.
"""

from .declaration import Convention, Output, Plugin, Restart, stated
from .graph import is_md_run
from .structures import formula

__all__ = ["Convention", "Output", "Plugin", "Restart", "formula", "is_md_run", "stated"]
