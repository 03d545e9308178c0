"""The integrated age- and stage-structured model of Hoyle & Maunder (2004)."""
