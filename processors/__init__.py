"""Solar radiometry on arrays, with no input, output, clock or thread.

Times are whole seconds since 1970 UTC and mark the start of an interval. Missing values are NaN.
The names that a module lists in ``__all__`` are public. All other names are private.
"""
