"""The additive model: the powers that a sensor receives must add up to its demand."""
