"""Still pictures: read, encode, verify."""
