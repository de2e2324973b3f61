"""From a source to a delivered file, by one policy for stills and video."""
