"""Line-transect abundance (Wade 1993, Eq. 1-2): from sightings to N_min and a limit."""

CHECKS = """strata_distinct size_bias enough_sightings advised_sightings detection_falls small_probabilities blind_strip
    left_extrapolation shape_bound goodness_of_fit failed_replicates wild_replicates variance_found"""
QUANTITIES = """N N_identified N_from_unidentified_stock N_from_unidentified_species density encounter_rate school_size
    schools effort sightings truncation detection_probability f0 effective_strip_width effective_strip_half_width scale
    shape intercept coefficient cosine polynomial cramer_von_mises chi_square goodness_of_fit_p failed_replicates"""
