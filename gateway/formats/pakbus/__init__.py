"""Campbell's PakBus, as its manual *BMP5 Transparent Commands* describes it, without any input or output.

There is no message here that changes anything in a logger.
"""
