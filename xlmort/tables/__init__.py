"""Life tables, laws, graduation, old-age closure and improvement scales."""
