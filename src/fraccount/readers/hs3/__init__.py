"""HS3 documents, as ROOT and the standard write them, translated into the graph that RooFit inputs share."""
