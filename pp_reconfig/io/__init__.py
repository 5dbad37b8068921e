"""Files: nets in, and nets, tables and reports out."""
