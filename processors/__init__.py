"""Solar radiometry on arrays: no I/O, clock or thread.

Times are whole seconds since 1970 UTC and mark the start of an interval. No value is NaN.
The public surface is what each module lists in ``__all__``; all else is private.
"""
