"""From pixels to JND for each patch."""
