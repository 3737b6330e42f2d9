"""What each point looks like, from its nearest neighbours up to whole objects."""
