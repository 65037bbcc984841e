"""All that knows LLVM or Numba's private parts."""
