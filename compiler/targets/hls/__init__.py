"""The HLS C++ back end: a header, a source file, and on request a test bench and a Vitis script."""
