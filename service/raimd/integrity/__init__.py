"""Mathematics on a linear model: detection, exclusion and bounds."""
