"""All words and tables: pages, paragraphs and the journal's table."""
