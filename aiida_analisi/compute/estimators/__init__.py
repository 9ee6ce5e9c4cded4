"""From a spectrum to an integral with its error. Nothing here knows any physics."""
