"""Plain NumPy twins of the kernels: the tests' oracle and the benchmarks' baseline."""
