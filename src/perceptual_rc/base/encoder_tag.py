"""The mark in every file that we encode, so that none is compressed twice."""

MARK = b"perceptual-rc\0"  # released files carry it, so it must not change
SECOND_GENERATION = "perceptual-rc encoded the source already, so this is a second generation"
