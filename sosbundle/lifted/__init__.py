"""Problems with quotients, roots, complex variables or matrices, by way of polynomial ones."""
