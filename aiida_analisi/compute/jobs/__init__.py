"""Running a task: finding it by name, its Python function, the job file and its status."""
