"""The shipped network, which knows the standard classes. docs/stock-model.md is its card."""
