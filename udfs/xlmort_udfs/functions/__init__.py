"""The worksheet functions, one module to a family, named after its prefix."""
