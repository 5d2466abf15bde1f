"""The choice graph: each end of a line as a narrow layered graph, whose paths are its plans."""
