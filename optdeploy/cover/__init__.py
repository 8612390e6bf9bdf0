"""The sparse covering engine: reductions, bounds, searches and the model. Knows no geometry."""
