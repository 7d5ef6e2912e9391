"""What is read off the points of a scan: its axes, excluded ranges and contours."""
