"""Machine code: compiling kernels, caching them, and running them on a team of threads.

A kernel is a C function `void(int64 *words, int64 item, int64 thread)` that does one item of a
parallel loop. `words` holds its arguments, which are integers and the addresses of arrays.
Modules named `*kernels.py` define kernels with Numba, and are imported only to compile them, so
that a start with a warm cache imports no compiler. They may import from this folder and their own
alone: the cache is keyed on the source of those two.
"""
