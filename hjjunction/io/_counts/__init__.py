"""Files of counts: for one intersection, or for the roads and turns of a network."""
