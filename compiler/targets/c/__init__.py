"""The C99 back end, for microcontrollers: a source file and a header, and on request a test bench."""
