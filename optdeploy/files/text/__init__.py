"""From bytes to text, documents and sheets of cells."""
