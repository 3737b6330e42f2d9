"""COPC 1.0: LAZ 1.4 whose chunks are the nodes of an octree. It is read as any other LAZ."""
