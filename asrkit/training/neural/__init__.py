"""Training a hybrid. Only `layers`, `optimizer` and `fitting` import JAX."""
