"""One declaration for each plugin that runs MD."""
