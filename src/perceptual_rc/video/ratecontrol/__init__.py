"""Find each chunk's CRF or QP, by encoding and measuring it."""
