"""Maximum-likelihood fits of one data set or many, and their errors."""
