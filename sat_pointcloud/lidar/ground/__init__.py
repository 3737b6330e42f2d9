"""Ground against the rest: SaT on surfaces, and a terrain that nothing around it contradicts."""
