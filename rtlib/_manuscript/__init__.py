"""The figure and the table of one method, as a journal prints them."""
