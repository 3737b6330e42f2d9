"""The bare earth, and heights above it."""
