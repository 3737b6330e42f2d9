"""SaT on the scan's graph, and the result."""
