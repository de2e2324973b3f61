"""Open a video, check that it is whole, and index its frames and shots."""
