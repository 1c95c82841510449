"""A worker process, which reads one receiver and judges its epochs."""
