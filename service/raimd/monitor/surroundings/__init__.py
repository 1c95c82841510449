"""What the signals and the residuals say of the antenna's surroundings, and the model that follows."""
