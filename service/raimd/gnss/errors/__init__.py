"""What is assumed of range errors, and the variances, biases and priors that follow."""
