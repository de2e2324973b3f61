"""The pages that subjects see."""
