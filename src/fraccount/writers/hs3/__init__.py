"""A model as an HS3 document that ROOT can import."""
