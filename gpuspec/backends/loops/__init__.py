"""The longer methods of the backend protocol, in array operations. A backend may have kernels for them."""
