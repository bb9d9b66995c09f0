"""Arrays, operators, spectra, factorisations and precision. Nothing here knows of ADMM."""
