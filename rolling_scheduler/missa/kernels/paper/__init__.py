"""The kernels that only the published method uses."""
