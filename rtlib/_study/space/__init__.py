"""Which grid or mesh the maps lie on, and its atlas and ROIs."""
