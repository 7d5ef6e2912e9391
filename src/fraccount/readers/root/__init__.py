"""ROOT files: histograms, graphs and trees."""
