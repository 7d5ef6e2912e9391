"""Combine's methods, each as a translation of one data set's results into its text and rows."""
