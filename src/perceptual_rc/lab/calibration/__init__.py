"""An audience's threshold on the model's scale."""
