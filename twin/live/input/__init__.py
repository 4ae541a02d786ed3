"""From raw samples to windows of data: cutting, resampling, operating state and the health of each sensor."""
