"""The first guess at each point's class, with a module for each source."""
