"""Which model is fitted, from the settings and the participants table."""
