"""Results as HEPData submissions."""

from fraccount.writers.hepdata.scan import write_hepdata as write_hepdata
