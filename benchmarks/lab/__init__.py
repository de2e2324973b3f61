"""The lab, on public answers and pictures, and on simulated observers."""
