"""A decoder as a CMake project, for programs that have no Python."""
