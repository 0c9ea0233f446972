"""Liu's emission and scattering algorithm for imagers, as described for JAXA's AMSR-E product."""

from rainlib.retrieval.algorithm import Algorithm
from rainlib.retrieval.liu.run import retrieve_liu

LIU = Algorithm("liu", "Liu's algorithm", applies_to=lambda instrument: instrument.is_imager, run=retrieve_liu)
