"""Which maps are analysed, and whose they are."""
