"""Abundance from photo-identification: closed populations, POPAN and the robust design."""
