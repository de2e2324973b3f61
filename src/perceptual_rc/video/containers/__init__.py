"""What containers declare in places that FFmpeg passes over or PyAV does not show."""
