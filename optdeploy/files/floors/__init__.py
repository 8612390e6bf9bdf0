"""Floor plans as they come: a file becomes a drawing, its layers get roles, and its shapes become walls."""
