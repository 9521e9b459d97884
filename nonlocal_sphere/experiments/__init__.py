"""What a spec asks for, carried out: evolutions, steady problems, spectra, and studies of many runs."""
