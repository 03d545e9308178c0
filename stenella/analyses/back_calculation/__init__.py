"""Historical abundance from one estimate and the kills (Wade 1993)."""
