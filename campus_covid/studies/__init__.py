"""Each paper's set-up, built from `data/`: inputs only, no dynamics and no plots."""
