"""The record of a result, its names, and saving and loading it. It knows no page or figure."""
