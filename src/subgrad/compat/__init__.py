"""Stand-ins for other tools: `subgrad.compat.spgl1`, and `subgrad.compat.sklearn`, which needs scikit-learn."""
