"""A survey in bounded memory: survey -> spill -> cut into tiles -> train once -> label each tile -> write."""
