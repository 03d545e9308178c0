"""Abundance from photo-identification: closed populations, POPAN and the robust design."""

CHECKS = "enough_recaptures gradient identified closure equal_catchability constant_capture"
QUANTITIES = "N N_present N_super N_chao survival entry capture_probability class_share animals_seen recaptures"
