"""Tables as people save them, as rows of cells."""
