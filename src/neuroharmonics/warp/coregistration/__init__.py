"""Aligning two scans of one head: a search on their edges, then mutual information."""
