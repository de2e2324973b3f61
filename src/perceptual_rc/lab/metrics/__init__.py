"""How finely a quality metric can be trusted (Cheon et al.)."""
