"""Finds what the product offers to other programs, as lines like those of surface.txt."""
