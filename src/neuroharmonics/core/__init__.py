"""Small types and conventions that every layer shares. Internal: import from the top level."""
