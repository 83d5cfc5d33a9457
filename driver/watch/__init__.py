"""`fltc watch`: a server that rebuilds at each save, and the worker process that builds."""
