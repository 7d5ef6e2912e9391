"""Variables, cuts and weights, written as in TTree::Draw or NumPy. They are parsed, never run as code."""
