"""Write the encoded chunks and the source's other tracks into one file, and verify it."""
