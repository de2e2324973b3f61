"""One module for each kind of source. Each turns bytes into a `Picture`; `images.read` chooses among them."""
