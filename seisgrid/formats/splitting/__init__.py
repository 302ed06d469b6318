"""Published tables of shear-wave splitting."""
