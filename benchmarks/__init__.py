"""Commands that fit the models and measure the product. Run each with `python -m`."""
