"""Makes the weights of the stock model."""
