"""Line-transect abundance (Wade 1993, Eq. 1-2): from sightings to N_min and a limit."""
