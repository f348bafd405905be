"""Reading and writing images, tables, YAML and records, whatever they are for."""
