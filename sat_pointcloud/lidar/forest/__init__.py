"""Randomised trees: growing and voting. They know nothing of seeds."""
