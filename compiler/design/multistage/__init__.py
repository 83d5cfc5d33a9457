"""Designs a filter from its bands as several stages (Crochiere & Rabiner 5).

The stage at the lowest rate, the *sharp* one, makes the transitions. Its response repeats along the
frequency axis, and the *early* stages, at higher rates, remove those images. They come before it in
a decimator and after it in an interpolator; the design is the same for both.
"""
