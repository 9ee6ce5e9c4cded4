"""From what a user names, be it files, a folder or arrays, to an opened trajectory or series."""
