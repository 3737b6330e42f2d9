"""The algorithms of the provider. Each builds the arguments of one satpc command."""
