"""Campbell's PakBus protocol, as its manual *BMP5 Transparent Commands* describes it. No input or output is done here.

The only message here that changes anything in a logger is the clock adjustment.
"""
