"""LAS 1.0 to 1.5 and LAZ.

The bytes are handled here and only the codec is borrowed, because the promise is to give back every byte
but the class. A library that parses a file into objects writes back what it understood.
"""
