"""The paper's calculator: fixed weights, and the distribution of their sum."""
